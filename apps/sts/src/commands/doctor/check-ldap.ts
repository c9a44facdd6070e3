import { dnsNameIn, guidAsText, namingContextOf, type WindowsDomain } from '#lib/accounts';
import { loadLdapClient } from '#lib/directory';
import { loadLdap, windowsDomainsOf, type LdapServers, type SettingsLoader } from '#lib/settings';
import { StsError } from '#lib/trust';
import { checkDeniedGroups } from './check-denied-names.js';
import type { FoundName, GroupFinder } from './check-groups.js';
import { failure, ok, type Finding } from './finding.js';

type Ldap = Awaited<ReturnType<typeof loadLdapClient>>;
type Pool = InstanceType<Ldap['ConnectionPool']>;

const FIX = 'Check the URL, ca, bindDn, bindPassword and baseDn.';

async function orFailure(setting: string, check: () => Promise<Finding[]>): Promise<Finding[]> {
  try {
    return await check();
  } catch (error) {
    if (!(error instanceof StsError)) throw error;
    return [failure(setting, `${error.detail}.`, FIX)];
  }
}

/** Each server is tried alone, because failover would hide one that is down. A refused bind is not tried again. */
async function checkServers(ldap: Ldap, servers: LdapServers, setting: string): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const url of servers.urls) {
    const pool = new ldap.ConnectionPool({ ...servers, urls: [url] }, setting);
    findings.push(
      ...(await orFailure(setting, async () => [
        ok(setting, `${url}: ${await new ldap.DirectoryHealth('', pool).check()}`),
      ])),
    );
    await pool.close();
    if (findings.some(({ message }) => message.includes('bindPassword'))) break;
  }
  return findings;
}

/** A user's entry, as far as its names go. */
export interface ListedEntry {
  readonly domain: string;
  readonly guid: string;
  readonly accountName: string;
  readonly upn?: string;
  readonly mail?: string;
}

export interface DirectoryReport {
  readonly findings: readonly Finding[];
  readonly entries: readonly ListedEntry[];
}

const topOf = ({ servers }: Pool): string => namingContextOf(dnsNameIn(servers.baseDn) ?? '');

async function checkRights(ldap: Ldap, pool: Pool): Promise<Finding[]> {
  const [guest] = await pool.search({ base: topOf(pool), filter: '(primaryGroupID=514)', attributes: ['cn'] });
  const [entry] = guest ? await pool.search({ base: guest.dn, attributes: ['tokenGroups', 'accountExpires'] }) : [];
  const cures = {
    tokenGroups: 'Add it to the group "Windows Authorization Access Group".',
    accountExpires: 'Name a domain controller and no global catalog, and let the account read users.',
  };
  return Object.entries(cures)
    .filter(([name]) => entry !== undefined && ldap.valuesOf(entry, name).length === 0)
    .map(([name, fix]) => failure(pool.setting, `The bind account may not read ${name}.`, fix));
}

async function groupsNamed(
  ldap: Ldap,
  pool: Pool,
  domain: WindowsDomain,
  group: Parameters<GroupFinder>[0],
): Promise<FoundName[]> {
  if ('sid' in group && !group.sid.startsWith('S-1-5-21-')) return [{ name: group.sid, domain }];
  const test =
    'sid' in group ? `objectSid=${ldap.escapeValue(group.sid)}` : `sAMAccountName=${ldap.escapeValue(group.name)}`;
  const filter = `(&(groupType:1.2.840.113556.1.4.803:=2147483648)(${test}))`;
  const groups = await pool.search({ base: topOf(pool), filter, attributes: ['sAMAccountName'] });
  return groups.flatMap((it) =>
    ldap.valuesOf(it, 'sAMAccountName').map((name) => ({ name, domain, isBuiltIn: /,CN=Builtin,DC=/i.test(it.dn) })),
  );
}

async function listEntries(ldap: Ldap, pool: Pool, domain: string): Promise<ListedEntry[]> {
  const attributes = ['sAMAccountName', 'userPrincipalName', 'mail', 'objectGUID'];
  return (await pool.search({ base: topOf(pool), filter: '(sAMAccountType=805306368)', attributes })).map((entry) => {
    const [accountName = '', upn, mail] = attributes.map((name) => ldap.valuesOf(entry, name)[0]);
    const [guid = ''] = ldap.valuesOf(entry, 'objectGUID', 'binary');
    return { domain, guid: guidAsText(Buffer.from(guid, 'base64')), accountName, upn, mail };
  });
}

export async function checkLdap(loader: SettingsLoader): Promise<DirectoryReport> {
  const directories = await loadLdap(loader).catch(({ message }: Error) => message);
  if (typeof directories === 'string')
    return { findings: [failure('directory', directories, 'Correct it, and run doctor again.')], entries: [] };
  const ldap = await loadLdapClient();
  const { all, first } = windowsDomainsOf(loader.settings);
  const [findings, entries, reachable]: [Finding[], ListedEntry[], [Pool, WindowsDomain][]] = [[], [], []];
  for (const [index, servers] of directories.domains.entries()) {
    const ofServers = await checkServers(ldap, servers, servers.setting);
    findings.push(...ofServers);
    if (!ofServers.some(({ level }) => level === 'ok')) continue;
    const pool = new ldap.ConnectionPool(servers, servers.setting);
    const domain = all[index] ?? first;
    reachable.push([pool, domain]);
    findings.push(
      ...(await orFailure(servers.setting, async () => {
        entries.push(...(await listEntries(ldap, pool, domain.name)));
        return checkRights(ldap, pool);
      })),
    );
  }
  const find: GroupFinder = async (group) =>
    (await Promise.all(reachable.map(([pool, domain]) => groupsNamed(ldap, pool, domain, group)))).flat();
  if (reachable.length > 0 && reachable.length === directories.domains.length)
    findings.push(
      ...(await orFailure('directory', () => checkDeniedGroups(loader, find, "the directory's security groups"))),
    );
  await Promise.all(reachable.map(([pool]) => pool.close()));
  for (const store of directories.stores)
    findings.push(...(await checkServers(ldap, store, `the store "${store.name}"`)));
  return { findings, entries };
}
