import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { isSameName, type WindowsDomain } from '#lib/accounts';
import { analysisOf, type DeniedName } from '#lib/claim-rules';
import { windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { foldCase, type RuleSet } from '#lib/trust';
import type { FoundName, GroupFinder } from './check-groups.js';
import type { ListedEntry } from './check-ldap.js';
import { warning, type Finding } from './finding.js';

interface Use extends DeniedName {
  readonly rules: RuleSet;
  readonly check: string;
  /** Such as "The rules of CRM can deny". */
  readonly lead: string;
}

function usesIn({ current }: SettingsLoader): Use[] {
  const uses = new Map<string, Use>();
  function add(rules: RuleSet, check: string, lead: string): void {
    for (const name of analysisOf(rules).deniedNames)
      uses.set(JSON.stringify([lead, name]), { ...name, rules, check, lead });
  }
  const parties = current.parties.listed ?? [];
  for (const { name, authorizationRules } of parties)
    if (authorizationRules) add(authorizationRules, 'authorization rules', `The rules of ${name} can deny`);
  // Those for all parties are reported once.
  const users = new Map(
    parties.flatMap(({ name, secondFactorRules = [] }) => secondFactorRules.map((it) => [it, name])),
  );
  for (const [rules, name] of users) add(rules, 'second factor', `The rules of ${name} can demand a second factor`);
  return [...uses.values()];
}

const prefixOf = (written: string): string | undefined => /^([^\\=]*)\\/.exec(written)?.[1];
const withoutPrefix = (written: string): string => written.replace(/^[^\\]*\\/, '');
const isAmong = ({ written, ignoresCase }: DeniedName, spellings: readonly string[]): boolean =>
  spellings.some((it) => (ignoresCase ? isSameName(it, written) : it === written));
const writeOneOf = (spellings: readonly string[]): string => `Write ${[...new Set(spellings)].join(' or ')}.`;

/** Two domains can have the same name. The prefix tells which is meant. */
function meantAmong(found: readonly FoundName[], domain: WindowsDomain | undefined): readonly FoundName[] {
  const own = found.filter((it) => it.domain.name === domain?.name);
  return own.length > 0 ? own : found;
}

async function checkGroup(use: Use, loader: SettingsLoader, find: GroupFinder, place: string): Promise<Finding[]> {
  const { written, attribute = '', rules, check, lead } = use;
  const warn = (problem: string, fix: string): Finding[] => [
    warning(check, `${lead} by the group ${written}, ${problem}.`, fix),
  ];
  const missing = warn(`which does not exist in ${place}`, 'Correct the rule, or add the group.');
  const name = /^CN=((?:\\.|[^,])+)/i.exec(written)?.[1]?.replace(/\\(.)/g, '$1') ?? withoutPrefix(written);
  const [givesNames, qualified, long] = /^tokenGroups(\((full|long)?DomainQualifiedName\))?$/i.exec(attribute) ?? [];
  if (name.endsWith('*') && !givesNames) return [];
  if (/^S-1-/i.test(name)) return (await find({ sid: name.toUpperCase() })).length > 0 ? [] : missing;

  const domains = windowsDomainsOf(loader.settings);
  const prefix = prefixOf(written);
  const domain = domains.named(prefix ?? '');
  const found: FoundName[] = name === '*' ? domains.all.map((it) => ({ name, domain: it })) : await find({ name });
  const alike = found.filter((it) => isSameName(it.name, name));
  const given = alike.filter(({ isBuiltIn }) => !(givesNames && isBuiltIn));
  // Without a DNS name in the settings, each user's entry gives it.
  const spell = (it: FoundName): string =>
    qualified ? `${long ? (it.domain.dnsName ?? prefix ?? 'DOMAIN') : it.domain.name}\\${it.name}` : it.name;
  if (isAmong(givesNames ? use : { ...use, written: name }, given.map(spell))) return [];

  const fix = given.length > 0 ? writeOneOf(meantAmong(given, domain).map(spell)) : undefined;
  if (rules.misformedGroups.includes(written))
    return warn(
      'and their query never gives a name of that form',
      fix ?? 'tokenGroups gives names without a domain, and tokenGroups(domainQualifiedName) gives DOMAIN\\name.',
    );
  if (alike.length > given.length && !fix)
    return warn('and tokenGroups leaves out the names of the BUILTIN groups', 'Test its SID in the claim groupsid.');
  if (qualified && !domain && loader.settings.directory.ldap)
    return warn(
      'whose domain the settings lack, so they may refuse everybody',
      fix && name !== '*' ? fix : 'Correct the rule, or add the domain to directory.domains.',
    );
  return fix ? warn('which their query never spells that way, so it matches nobody', fix) : missing;
}

/** A deny for a group that is misspelled, or was never imported, keeps nobody out. */
export async function checkDeniedGroups(loader: SettingsLoader, find: GroupFinder, place: string): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const use of usesIn(loader))
    if (use.attribute !== undefined) findings.push(...(await checkGroup(use, loader, find, place)));
  return findings;
}

/** Rules see an account only as DOMAIN\name, with the domain's NetBIOS name. */
export async function checkDeniedAccounts(
  api: KeycloakAdminClient,
  loader: SettingsLoader,
  entries: readonly ListedEntry[],
): Promise<Finding[]> {
  const { current, settings } = loader;
  const domains = windowsDomainsOf(settings);
  // A domain that does not answer may have the account, and its failure is reported.
  if (settings.directory.ldap && !domains.all.every(({ name }) => entries.some((it) => it.domain === name))) return [];
  async function accountsNamed(name: string): Promise<FoundName[]> {
    if (name === '*') return domains.all.map((domain) => ({ name, domain }));
    const found = domains.all.flatMap((domain) =>
      entries
        .filter((it) => it.domain === domain.name && isSameName(it.accountName, name))
        .map(({ accountName }) => ({ name: accountName, domain })),
    );
    const isLocal =
      current.fileUsers.has(foldCase(name)) ||
      (await api.users.find({ username: name, exact: true })).some(
        (it) => !settings.directory.ldap || !it.federationLink,
      );
    return isLocal ? [...found, { name, domain: domains.first }] : found;
  }
  const spell = ({ domain, name }: FoundName): string => `${domain.name}\\${name}`;
  const findings: Finding[] = [];
  for (const use of usesIn(loader).filter(({ attribute }) => attribute === undefined)) {
    const { written, type, isOwn, rules, check, lead } = use;
    const domain = domains.named(prefixOf(written) ?? '');
    const makers = [rules, ...current.issuers.flatMap(({ claimRules }) => claimRules ?? [])];
    const mayBeMade = makers.some((it) => analysisOf(it).madeTypes.some((made) => (made ?? type) === type));
    if (mayBeMade && !isOwn && !domain) continue;
    const found = await accountsNamed(withoutPrefix(written));
    if (isAmong(use, found.map(spell))) continue;
    findings.push(
      warning(
        check,
        `${lead} by the account ${written}, and rules see no account under that name.`,
        found.length > 0 ? writeOneOf(meantAmong(found, domain).map(spell)) : 'Correct the rule, or remove it.',
      ),
    );
  }
  return findings;
}
