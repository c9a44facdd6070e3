import type { Doubt } from '#lib/trust';
import { valuesOf, type FieldRights, type Profile } from './admin-reads.js';

/** Keycloak's DeclarativeUserProfileProviderFactory keeps these from users, whatever the realm's profile says. */
const ALWAYS_READ_ONLY = /^(LDAP_ID|LDAP_ENTRY_DN|KERBEROS_PRINCIPAL|(create|modify)Timestamp)$/i;

function userMayEdit(profile: Profile, field: string, { declared, unmanaged, emailAsUsername }: FieldRights): boolean {
  if (ALWAYS_READ_ONLY.test(field)) return false;
  if (field === 'username' && emailAsUsername)
    return userMayEdit(profile, 'email', { declared, unmanaged, emailAsUsername });
  const editors = Object.hasOwn(declared, field) ? declared[field]?.edit : undefined;
  if (editors ? !editors.includes('user') : unmanaged !== 'ENABLED') return false;
  // What an admin may edit by the profile and yet cannot is locked for all: by a read-only directory, or by the realm.
  const isLocked = (editors?.includes('admin') ?? true) && profile.readOnly?.includes(field);
  // Under the action Update Email, the address is read-only in the profile, and its user changes it all the same.
  const hasOtherWay = field === 'email' && !profile.readOnly?.includes('lastName');
  return !isLocked || hasOtherWay;
}

/** A field may name its user only if it is the verified address, or the user cannot have chosen it. */
export function doubtOf(profile: Profile, field: string, rights: FieldRights): Doubt | undefined {
  const values = valuesOf(profile, field);
  const isVerified = (value: string): boolean =>
    profile.emailVerified === true && value.toLowerCase() === profile.email?.toLowerCase();
  const isAddress = values.some((value) => value.includes('@'));
  if (values.every(isVerified) || (field === 'username' && !isAddress) || !userMayEdit(profile, field, rights))
    return undefined;
  const problem =
    field === 'email'
      ? `the e-mail address of ${profile.username} is not verified, and users can edit theirs`
      : `the ${field} of ${profile.username} is not verified, and users can edit it`;
  return { reason: `${problem} (see keycloak.trustUnverifiedEmail)`, isAddress };
}
