import { guidOf, type Profile } from '#lib/keycloak';
import { foldCase } from '#lib/trust';
import type { ListedEntry } from './check-ldap.js';
import { someOf, warning, type Finding } from './finding.js';

const CHECK = 'directory names';

const labelOf = ({ domain, accountName }: ListedEntry): string => `${domain}\\${accountName}`;

/** The sets of entries that share a value, where Keycloak has no account for one of them. */
function sharing(
  entries: readonly ListedEntry[],
  field: 'accountName' | 'mail',
  imported: ReadonlySet<unknown>,
): string[] {
  const byValue = new Map<string, ListedEntry[]>();
  for (const entry of entries) {
    const value = foldCase(entry[field] ?? '');
    if (value) byValue.set(value, [...(byValue.get(value) ?? []), entry]);
  }
  return [...byValue.values()]
    .filter((alike) => new Set(alike.map(({ guid }) => imported.has(guid))).size > 1)
    .map((alike) => alike.map(labelOf).join(' and '));
}

/** Compares the directory's names with those of Keycloak's accounts. */
export function checkEntryNames(entries: readonly ListedEntry[], users: readonly Profile[]): Finding[] {
  const imported = new Set(users.map(guidOf));
  const guids = new Set<unknown>(entries.map(({ guid }) => guid));
  const byName = (fields: readonly ('accountName' | 'upn' | 'mail')[]): Map<string, ListedEntry> =>
    new Map(
      entries.flatMap((entry) =>
        fields.flatMap((field) => (entry[field] ? [[foldCase(entry[field]), entry] as const] : [])),
      ),
    );
  const [names, logonNames] = [byName(['accountName', 'upn', 'mail']), byName(['accountName', 'upn'])];
  const shadows = users
    .filter((user) => !guids.has(guidOf(user)))
    .flatMap(({ username, email = '' }) => {
      const entry = names.get(username) ?? names.get(email);
      return entry ? `${username} (${labelOf(entry)})` : [];
    });
  const domainOf = new Map<unknown, string>(entries.map(({ guid, domain }) => [guid, domain]));
  const stale = users.flatMap((user) => {
    const holder = logonNames.get(user.username);
    return holder &&
      holder.guid !== guidOf(user) &&
      holder.domain === domainOf.get(guidOf(user)) &&
      !imported.has(holder.guid)
      ? labelOf(holder)
      : [];
  });
  const problems: readonly (readonly [names: readonly string[], message: string, fix: string])[] = [
    [
      sharing(entries, 'mail', imported),
      'These entries share an e-mail address, and Keycloak lets only one of them log in',
      'Give each its own mail attribute or none, or switch on "Duplicate emails" in the realm, which ends login by UPN in the browser.',
    ],
    [
      // Every domain has the same built-in accounts, which have no UPN.
      sharing(
        entries.filter(({ upn }) => upn),
        'accountName',
        imported,
      ),
      'These entries share an account name, and Keycloak has an account for only one of them',
      "If both need to log in, make userPrincipalName the user name attribute of one domain's LDAP provider.",
    ],
    [
      shadows,
      'These accounts have a name of an entry to which they are not linked, and get no token under that name',
      'Rename or remove the account or the entry.',
    ],
    [
      stale,
      'These entries cannot log in, because Keycloak has their name for a user who was renamed',
      'Synchronise the LDAP provider.',
    ],
  ];
  return problems
    .filter(([found]) => found.length > 0)
    .map(([found, message, fix]) => warning(CHECK, `${message}: ${someOf(found)}.`, fix));
}
