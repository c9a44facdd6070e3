import type { EntryLink } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, type ClaimQuery, type Fact } from '#lib/trust';
import { PASSWORD_EXPIRY, timeOf } from './account-status.js';
import { EntryAttributes } from './entry-attributes.js';
import { valuesOf, type Entry } from './entry.js';

// AD FS tells of a password's expiry in its last two weeks.
const EXPIRY_NOTICE_MILLISECONDS = 14 * 86_400_000;

const ATTRIBUTES: Readonly<Record<string, string>> = {
  accountName: 'sAMAccountName',
  email: 'mail',
  upn: 'userPrincipalName',
  givenName: 'givenName',
  surname: 'sn',
  fullName: 'displayName',
  groups: 'tokenGroups',
  primarySid: 'objectSid',
};

const COMPUTED: Readonly<Record<string, (entry: Entry) => string[]>> = {
  primaryGroupSid: (entry) =>
    valuesOf(entry, 'objectSid', 'sid').map((sid) => sid.replace(/\d+$/, valuesOf(entry, 'primaryGroupID').join())),
  passwordExpiry(entry) {
    const expiry = timeOf(entry, PASSWORD_EXPIRY) ?? Infinity;
    return expiry - Date.now() < EXPIRY_NOTICE_MILLISECONDS ? [new Date(expiry).toISOString()] : [];
  },
};

export const ENTRY_CLAIM_SOURCES: readonly string[] = [
  'attribute',
  'groupSids',
  ...Object.keys(ATTRIBUTES),
  ...Object.keys(COMPUTED),
];

/** A claim of a user's own entry. Nothing for one that the directory does not keep. */
export async function entryFacts(
  attributes: EntryAttributes,
  link: EntryLink,
  query: ClaimQuery,
): Promise<readonly Fact[] | undefined> {
  const { claim, fresh, mustKnow = [] } = query;
  const name = claim.source === 'attribute' ? claim.attribute : ATTRIBUTES[claim.source];
  if (claim.source === 'attribute' && !/^[a-z][\w-]*$/i.test(name ?? '')) return undefined;
  const found = await attributes.ownEntry(link, name ? [name] : [], fresh);
  const { domain, entry } = found;
  if (claim.source === 'groupSids') return attributes.groups.sids(domain, entry, { fresh, denied: mustKnow }, true);
  if (!name) return factsOf(COMPUTED[claim.source]?.(entry) ?? [], AUTHORITATIVE);
  // An attribute that the directory's schema lacks is one of Keycloak's own.
  if (!(await domain.schema.attribute(name))) return undefined;
  const facts = await attributes.factsOf(found, name, { fresh, denied: [] });
  if (claim.source === 'accountName') return facts.map((fact) => ({ ...fact, ignoresCase: true }));
  return claim.source === 'upn' && facts.length === 0 ? factsOf(domain.userOf(entry).upns, AUTHORITATIVE) : facts;
}
