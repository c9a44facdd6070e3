import { Injectable } from '@nestjs/common';
import { AccountReader, DirectorySettings, KEYCLOAK, KeycloakSettings, PROFILE, type Profile } from '#lib/keycloak';
import {
  AUTHORITATIVE,
  factsOf,
  StsError,
  TrustSettings,
  unknown,
  userEditable,
  type Fact,
  type Principal,
  type Provenance,
} from '#lib/trust';
import { KEYCLOAK_FIELDS } from '../keycloak-store.js';
import { ActiveDirectory } from './active-directory.js';
import { valuesOf, type Entry } from './entry.js';
import { GroupNames, groupSidsOf } from './token-groups.js';

/** Most of the property sets Personal Information and Web Information, which a domain lets users write by default. */
const SELF_WRITABLE =
  /^(assistant|c|facsimileTelephoneNumber|homePhone|homePostalAddress|info|ipPhone|l|mobile|other(FacsimileTelephoneNumber|HomePhone|IpPhone|Mobile|Pager|Telephone)|pager|personalTitle|physicalDeliveryOfficeName|post(alAddress|alCode|OfficeBox)|registeredAddress|st|street|streetAddress|telephoneNumber|thumbnailPhoto|url|userCert(ificate)?|userSMIMECertificate|wWWHomePage)$/i;

/** An account of Keycloak's with its entry in the directory. */
export interface DirectoryAccount {
  readonly user: Principal;
  readonly profile: Profile;
  readonly entry: Entry;
}

/** The attribute that must be read for a name in a query. */
export function attributeFor(name: string): string {
  return name.replace(/\(.*/, '');
}

/** An entry's attributes as AD FS's rules see them, each with its provenance. */
@Injectable()
export class EntryAttributes {
  constructor(
    private readonly trust: TrustSettings,
    private readonly keycloak: KeycloakSettings,
    private readonly settings: DirectorySettings,
    private readonly directory: ActiveDirectory,
    private readonly groups: GroupNames,
    private readonly reader: AccountReader,
  ) {}

  /** Nothing for a user who is not from the directory. */
  async accountOf(
    user: Principal,
    attributes: readonly string[],
    fresh: boolean,
  ): Promise<DirectoryAccount | undefined> {
    const profile = user.source === KEYCLOAK ? await this.reader.of(user, PROFILE, fresh) : undefined;
    if (!profile || !this.directory.covers(profile)) return undefined;
    const entry = await this.directory.entryOf(user, profile, attributes.map(attributeFor), fresh);
    if (!entry)
      throw new StsError(
        'RequestFailed',
        'The user is disabled or does not exist.',
        'the entry is deleted in the directory',
      );
    return { user, profile, entry };
  }

  /** `account` is given if the entry is the user's own. */
  async factsOf(entry: Entry, name: string, account?: DirectoryAccount): Promise<Fact[]> {
    const form = /^tokenGroups(?:\((\w+)\))?$/i.exec(name)?.map((part) => part?.toLowerCase());
    if (form?.[1] === 'sid') return factsOf(groupSidsOf(entry), AUTHORITATIVE);
    if (form)
      return this.groups.of(entry, form[1] && (form[1].startsWith('domain') ? this.trust.domain : this.dnsName));
    const syntax = await this.directory.syntaxOf(name);
    if (!syntax) return factsOf([], unknown(`the directory's schema has no attribute ${name}`));
    return factsOf(valuesOf(entry, name, syntax), await this.provenanceOf(name, account));
  }

  private get dnsName(): string {
    return this.settings.dnsName ?? this.directory.dnsName;
  }

  private async provenanceOf(name: string, account: DirectoryAccount | undefined): Promise<Provenance> {
    if (this.keycloak.trustUnverifiedEmail) return AUTHORITATIVE;
    if (SELF_WRITABLE.test(name)) return userEditable(`Active Directory lets users edit their own ${name}`);
    // Unless its LDAP provider is read-only, Keycloak writes into the directory what users type into its own pages.
    if (!account || ['email', 'lastName'].every((field) => account.profile.readOnly?.includes(field)))
      return AUTHORITATIVE;
    const fields = await this.reader.fieldsOf(account.user);
    const lower = name.toLowerCase();
    const field =
      lower === 'cn'
        ? 'firstName'
        : (KEYCLOAK_FIELDS.get(lower) ?? fields?.named(this.settings.attributes.get(lower) ?? name));
    const provenance = field === undefined ? undefined : fields?.provenanceOf(field);
    return provenance?.kind === 'user-editable' ? provenance : AUTHORITATIVE;
  }
}
