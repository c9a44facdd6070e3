import type { Claims } from '../claims/claims.js';
import type { Principal } from '../model/identity.js';
import { isAuthoritative } from '../model/provenance.js';
import { foldCase } from '../model/user-name.js';

const USER_NAME = { name: 'username', uri: '', source: 'username' };

/** What an entry of delegation.callers stands for, by its form alone. A user could pick a name of any form. */
export function kindOfDelegate(entry: string): 'id' | 'certificate' | 'issuer' | 'name' {
  if (/^([\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$|f:)/i.test(entry)) return 'id';
  if (/^[a-z\d.]+=/i.test(entry)) return 'certificate';
  return entry.includes('!') ? 'issuer' : 'name';
}

/** Whether the list has this account. A string says why an entry with its name does not count. */
export async function isListed(
  caller: Principal,
  entries: readonly string[],
  claims: Claims,
): Promise<boolean | string> {
  const { source, id, name } = caller;
  if (source === 'issuer') return entries.includes(name);
  if (entries.some((entry) => kindOfDelegate(entry) === 'id' && entry === id && source === 'keycloak')) return true;
  const kind = source === 'certificate' ? 'certificate' : 'name';
  if (!entries.some((entry) => kindOfDelegate(entry) === kind && foldCase(entry) === foldCase(name))) return false;
  const [fact] = await claims.factsOrFault({ principal: caller, claim: USER_NAME, fresh: false });
  return (
    (fact && isAuthoritative(fact.provenance)) ||
    `${fact?.provenance.reason}. List the account's id, ${id}, in delegation.callers`
  );
}
