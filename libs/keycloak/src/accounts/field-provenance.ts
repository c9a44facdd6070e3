import {
  asciiLowerCase,
  AUTHORITATIVE,
  factsOf,
  unknown,
  userEditable,
  weakerOf,
  type Fact,
  type Provenance,
} from '#lib/trust';
import { isFederated, UPN_ATTRIBUTES, upnFieldOf, valuesOf, type FieldRights, type Profile } from './admin-reads.js';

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

function isVisible(profile: Profile, field: string, { declared, unmanaged }: FieldRights): boolean {
  // Keycloak has only those attributes of a directory's user that a mapper brings.
  if (isFederated(profile) && profile.shown) return profile.shown.includes(field);
  const rights = Object.hasOwn(declared, field) ? declared[field] : undefined;
  return rights ? [...rights.view, ...rights.edit].includes('admin') : unmanaged !== undefined;
}

/** A field is authoritative if its user cannot edit it, or if it is the verified e-mail address. */
export function provenanceOf(profile: Profile, field: string, rights: FieldRights): Provenance {
  const values = valuesOf(profile, field);
  if (values.length === 0 && !isVisible(profile, field, rights))
    return unknown(
      isFederated(profile)
        ? `no LDAP mapper brings ${field} to Keycloak`
        : `the realm's user profile does not show ${field} to admins`,
    );
  const [chosen] = values;
  if (!userMayEdit(profile, field, rights))
    return field === 'username' && rights.registrationAllowed && !isFederated(profile)
      ? { ...AUTHORITATIVE, reason: `${profile.username} may have registered under that name`, chosen }
      : AUTHORITATIVE;
  const isVerified =
    profile.emailVerified === true &&
    values.length > 0 &&
    values.every((value) => asciiLowerCase(value) === asciiLowerCase(profile.email ?? ''));
  if (isVerified && (field === 'email' || (field === 'username' && rights.emailAsUsername)))
    return { ...AUTHORITATIVE, reason: `the ${field} of ${profile.username} is verified`, chosen };
  const problem =
    field === 'email'
      ? `the e-mail address of ${profile.username} is not verified, and users can edit theirs`
      : `the ${field} of ${profile.username} is not verified, and users can edit it`;
  const isUnique = isVerified || (field === 'username' && !profile.username.includes('@'));
  return { ...userEditable(`${problem} (see keycloak.trustUnverifiedEmail)`, isUnique), chosen };
}

/** One account's fields, each value with its provenance. */
export class AccountFields {
  constructor(
    readonly profile: Profile,
    private readonly rights: FieldRights,
    private readonly trustsUsers: boolean,
  ) {}

  provenanceOf(field: string): Provenance {
    const provenance = provenanceOf(this.profile, field, this.rights);
    return this.trustsUsers && provenance.kind !== 'unknown' ? AUTHORITATIVE : provenance;
  }

  get declaredAttributes(): string[] {
    return Object.keys(this.rights.declared).filter(
      (name) => !['username', 'email', 'firstName', 'lastName'].includes(name),
    );
  }

  facts(field: string): Fact[] {
    return factsOf(valuesOf(this.profile, field), this.provenanceOf(field), field === 'username' || field === 'email');
  }

  /** A directory's own UPN is often not the e-mail address that stands in for it. */
  upn(): Fact[] {
    const field = upnFieldOf(this.profile);
    const isGuess = isFederated(this.profile) && !UPN_ATTRIBUTES.includes(field);
    const guess = isGuess
      ? { ...unknown('no LDAP mapper brings userPrincipalName to Keycloak'), isUnique: true }
      : undefined;
    return this.facts(field).map((fact) => ({ ...fact, provenance: weakerOf(fact.provenance, guess) }));
  }

  fullName(): Fact[] {
    const name = [this.profile.firstName, this.profile.lastName].filter(Boolean).join(' ');
    return factsOf(name ? [name] : [], weakerOf(this.provenanceOf('firstName'), this.provenanceOf('lastName')));
  }

  /** LDAP names match in any letter case, and Keycloak's do not. A user's own spelling never hides an administrator's. */
  named(name: string): string | undefined {
    const known = [...Object.keys(this.rights.declared), ...Object.keys(this.profile.attributes ?? {})];
    const alike = known
      .filter((field) => asciiLowerCase(field) === asciiLowerCase(name))
      .sort((left, right) => Number(right === name) - Number(left === name));
    return alike.find((field) => !userMayEdit(this.profile, field, this.rights)) ?? alike[0];
  }
}
