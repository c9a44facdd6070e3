import { Injectable, Optional } from '@nestjs/common';
import { Directory, dnsNameIn, type EntryLink, type WindowsDomain } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, type Principal, type Provenance } from '#lib/trust';
import { DirectorySettings } from '../keycloak-settings.js';
import { AccountReader } from './account-reader.js';
import { guidOf, KEYCLOAK_FIELDS, PROFILE, REALM_ROLES, valuesOf, type Profile } from './admin-reads.js';

/** Joins the accounts that Keycloak federates to their entries in the directory. */
@Injectable()
export class EntryLinks {
  constructor(
    private readonly settings: DirectorySettings,
    private readonly reader: AccountReader,
    @Optional() readonly directory?: Directory,
  ) {}

  /** A user of another LDAP provider has an LDAP_ID too. */
  domainOf(profile: Profile): WindowsDomain | undefined {
    const [name] = valuesOf(profile, 'LDAP_ENTRY_DN');
    if (guidOf(profile) === undefined) return undefined;
    return this.directory?.domainAt(name === undefined ? undefined : (dnsNameIn(name) ?? ''));
  }

  /** Nothing for a user who is not from the directory. */
  async of(user: Principal, fresh: boolean = false): Promise<EntryLink | undefined> {
    const profile = this.directory && (await this.reader.of(user, PROFILE, fresh));
    const domain = profile && this.domainOf(profile);
    if (!profile || !domain) return undefined;
    return {
      user,
      domain,
      guid: guidOf(profile) ?? '',
      provenanceOf: (attribute) => this.provenanceOf(user, profile, attribute),
      roles: async (anew) => factsOf(await this.reader.of(user, REALM_ROLES, anew), AUTHORITATIVE),
    };
  }

  /** Unless its LDAP provider is read-only, Keycloak writes into the directory what users type into its own pages. */
  private async provenanceOf(user: Principal, profile: Profile, attribute: string): Promise<Provenance> {
    if (['email', 'lastName'].every((field) => profile.readOnly?.includes(field))) return AUTHORITATIVE;
    const fields = await this.reader.fieldsOf(user);
    const name = attribute.toLowerCase();
    const field =
      name === 'cn'
        ? 'firstName'
        : (KEYCLOAK_FIELDS.get(name) ?? fields?.named(this.settings.attributes.get(name) ?? attribute));
    const provenance = field === undefined ? undefined : fields?.provenanceOf(field);
    return provenance?.kind === 'user-editable' ? provenance : AUTHORITATIVE;
  }
}
