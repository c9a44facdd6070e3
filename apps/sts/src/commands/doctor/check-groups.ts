import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { isSameName, namesAmong, type WindowsDomain } from '#lib/accounts';
import { groupWithSid } from '#lib/keycloak';
import { windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { delegatesOf, foldCase } from '#lib/trust';
import type { ListedEntry } from './check-ldap.js';
import { warning, type Finding } from './finding.js';

export interface FoundName {
  readonly name: string;
  readonly domain: WindowsDomain;
  readonly isBuiltIn?: boolean;
}

export type GroupFinder = (group: { readonly sid: string } | { readonly name: string }) => Promise<FoundName[]>;

type Groups = Awaited<ReturnType<KeycloakAdminClient['groups']['find']>>;

const namesIn = (groups: Groups): string[] =>
  groups.flatMap(({ name = '', subGroups = [] }) => [name, ...namesIn(subGroups)]);

export function groupsInKeycloak(api: KeycloakAdminClient, { settings }: SettingsLoader): GroupFinder {
  const renamed = Object.entries(settings.directory.attributes).find(([name]) => name.toLowerCase() === 'objectsid');
  const domain = windowsDomainsOf(settings).first;
  return async (group) => {
    if ('name' in group)
      return namesIn(await api.groups.find({ search: group.name })).map((name) => ({ name, domain }));
    return (await groupWithSid(renamed?.[1] ?? 'objectSid', group.sid).run(api, ''))
      ? [{ name: group.sid, domain }]
      : [];
  };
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
