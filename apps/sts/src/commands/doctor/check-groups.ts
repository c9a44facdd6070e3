import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { isSameName, namesAmong } from '#lib/accounts';
import { groupWithSid } from '#lib/keycloak';
import { windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { delegatesOf, foldCase } from '#lib/trust';
import type { ListedEntry } from './check-ldap.js';
import { warning, type Finding } from './finding.js';

export type GroupFinder = (group: { readonly sid: string } | { readonly name: string }) => Promise<string[]>;

type Groups = Awaited<ReturnType<KeycloakAdminClient['groups']['find']>>;

const namesIn = (groups: Groups): string[] =>
  groups.flatMap(({ name = '', subGroups = [] }) => [name, ...namesIn(subGroups)]);

export function groupsInKeycloak(api: KeycloakAdminClient, { settings }: SettingsLoader): GroupFinder {
  const renamed = Object.entries(settings.directory.attributes).find(([name]) => name.toLowerCase() === 'objectsid');
  return async (group) => {
    if ('name' in group) return namesIn(await api.groups.find({ search: group.name }));
    return (await groupWithSid(renamed?.[1] ?? 'objectSid', group.sid).run(api, '')) ? [group.sid] : [];
  };
}

/** A deny for a group that is misspelled, or was never imported, keeps nobody out. */
export async function checkDeniedGroups(
  { current }: SettingsLoader,
  find: GroupFinder,
  place: string,
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { name: party, authorizationRules } of current.parties.listed ?? []) {
    for (const written of authorizationRules?.misformedGroups ?? [])
      findings.push(
        warning(
          'authorization rules',
          `The rules of ${party} can deny by the group ${written}, and their query never gives a name of that form.`,
          'tokenGroups gives names without a domain, and tokenGroups(domainQualifiedName) gives DOMAIN\\name.',
        ),
      );
    for (const written of authorizationRules?.deniedGroups ?? []) {
      const name =
        /^CN=((?:\\.|[^,])+)/i.exec(written)?.[1]?.replace(/\\(.)/g, '$1') ?? written.replace(/^[^\\]*\\/, '');
      const isSid = /^S-1-/i.test(name);
      const found = name.endsWith('*') ? [name] : await find(isSid ? { sid: name.toUpperCase() } : { name });
      if (isSid ? found.length > 0 : found.includes(name)) continue;
      const alike = found.find((other) => foldCase(other) === foldCase(name));
      findings.push(
        warning(
          'authorization rules',
          `The rules of ${party} can deny by the group ${written}, which does not exist in ${place}.`,
          alike
            ? `It is spelled ${alike} there, and letter case counts unless a pattern has (?i).`
            : 'Correct the rule, or add the group.',
        ),
      );
    }
  }
  return findings;
}

/** A listed name that no account has is anybody's who can register it. */
export async function checkDelegates(
  api: KeycloakAdminClient,
  { current, settings }: SettingsLoader,
  entries: readonly ListedEntry[],
): Promise<Finding[]> {
  const domains = windowsDomainsOf(settings);
  const names = new Set((current.parties.listed ?? []).flatMap(delegatesOf).map(foldCase));
  const findings: Finding[] = [];
  for (const listed of namesAmong([...names])) {
    const { name: username, domain = domains.first } = domains.split(listed);
    const isEntry = entries.some((it) => it.domain === domain.name && isSameName(it.accountName, username));
    if (isEntry || (domain === domains.first && current.fileUsers.has(username))) continue;
    if (username.includes('\\'))
      findings.push(
        warning(
          'delegation.callers',
          `${listed} is in no domain of the settings.`,
          'Set directory.domain, or remove it.',
        ),
      );
    else if ((await api.users.find({ username, exact: true })).length === 0)
      findings.push(
        warning('delegation.callers', `No account has the name ${listed}.`, "Remove it, or list the account's id."),
      );
  }
  return findings;
}
