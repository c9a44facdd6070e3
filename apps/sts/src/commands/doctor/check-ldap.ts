import { dnsNameIn, namingContextOf } from '#lib/accounts';
import { loadLdapClient } from '#lib/directory';
import { loadLdap, type LdapServers, type SettingsLoader } from '#lib/settings';
import { StsError } from '#lib/trust';
import { checkDeniedGroups } from './check-groups.js';
import { failure, ok, type Finding } from './finding.js';

type Ldap = Awaited<ReturnType<typeof loadLdapClient>>;
type Pool = InstanceType<Ldap['ConnectionPool']>;

const FIX = 'Check the URL, ca, bindDn, bindPassword and baseDn.';

async function withPool(
  ldap: Ldap,
  servers: LdapServers,
  setting: string,
  check: (pool: Pool) => Promise<Finding[]>,
): Promise<Finding[]> {
  const pool = new ldap.ConnectionPool(servers, setting);
  try {
    return await check(pool);
  } catch (error) {
    if (!(error instanceof StsError)) throw error;
    return [failure(setting, `${error.detail}.`, FIX)];
  } finally {
    await pool.close();
  }
}

/** Each server is tried alone, because failover would hide one that is down. A refused bind is not tried again. */
async function checkServers(ldap: Ldap, servers: LdapServers, setting: string): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const url of servers.urls) {
    const check = async (pool: Pool): Promise<Finding[]> => [
      ok(setting, `${url}: ${await new ldap.DirectoryHealth('', pool).check()}`),
    ];
    findings.push(...(await withPool(ldap, { ...servers, urls: [url] }, setting, check)));
    if (findings.some(({ message }) => message.includes('bindPassword'))) break;
  }
  return findings;
}

async function checkGroups(ldap: Ldap, pool: Pool, loader: SettingsLoader): Promise<Finding[]> {
  const base = namingContextOf(dnsNameIn(pool.servers.baseDn) ?? '');
  const [guest] = await pool.search({ base, filter: '(primaryGroupID=514)', attributes: ['cn'] });
  const [entry] = guest ? await pool.search({ base: guest.dn, attributes: ['tokenGroups'] }) : [];
  const isHidden = entry !== undefined && ldap.valuesOf(entry, 'tokenGroups').length === 0;
  const denied = await checkDeniedGroups(
    loader,
    async (group) => {
      const [attribute, value] = 'sid' in group ? ['objectSid', group.sid] : ['sAMAccountName', group.name];
      if ('sid' in group && !value.startsWith('S-1-5-21-')) return [value];
      const filter = `(&(groupType:1.2.840.113556.1.4.803:=2147483648)(${attribute}=${ldap.escapeValue(value)}))`;
      return (await pool.search({ base, filter, attributes: ['sAMAccountName'] })).flatMap((it) =>
        ldap.valuesOf(it, 'sAMAccountName'),
      );
    },
    "the directory's security groups",
  );
  const fix = 'Add it to the group "Windows Authorization Access Group".';
  return isHidden ? [failure('directory.ldap', 'The bind account may not read tokenGroups.', fix), ...denied] : denied;
}

export async function checkLdap(loader: SettingsLoader): Promise<Finding[]> {
  const directories = await loadLdap(loader).catch(({ message }: Error) => message);
  if (typeof directories === 'string') return [failure('directory', directories, 'Correct it, and run doctor again.')];
  const {
    domains: [activeDirectory],
    stores,
  } = directories;
  const ldap = await loadLdapClient();
  const findings = activeDirectory ? await checkServers(ldap, activeDirectory, 'directory.ldap') : [];
  if (activeDirectory && findings.some(({ level }) => level === 'ok'))
    findings.push(
      ...(await withPool(ldap, activeDirectory, 'directory.ldap', (pool) => checkGroups(ldap, pool, loader))),
    );
  for (const store of stores) findings.push(...(await checkServers(ldap, store, `the store "${store.name}"`)));
  return findings;
}
