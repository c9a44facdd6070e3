import { Injectable, Optional } from '@nestjs/common';
import { Directory, isSameName, WindowsDomains, type EntryLink, type WindowsDomain } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, foldCase, type Fact, type Principal, type Provenance } from '#lib/trust';
import { DirectorySettings, KeycloakSettings } from '../keycloak-settings.js';
import { AccountReader, unlessUnreadable } from './account-reader.js';
import {
  dnsNameOf,
  guidOf,
  KEYCLOAK_FIELDS,
  PROFILE,
  REALM_ROLES,
  valuesOf,
  type FederatedIdentity,
  type Profile,
} from './admin-reads.js';

/** setup has each partner's provider write its alias here, because a user can remove the link to a provider. */
export const BROKER_ATTRIBUTE = 'stsIdentityProvider';

export interface EntryOrigin {
  readonly kind: 'entry';
  readonly link: EntryLink;
  readonly directory: Directory;
}

export interface PartnerOrigin {
  readonly kind: 'partner';
  readonly aliases: readonly string[];
  /** Absent unless the account is linked to exactly one partner. */
  readonly identity?: FederatedIdentity;
}

/**
 * Where an account comes from: an entry that the STS reads, the first domain otherwise (`own`), a partner, or an LDAP
 * domain that the settings lack (`foreign`).
 */
export type Origin =
  EntryOrigin | PartnerOrigin | { readonly kind: 'own' } | { readonly kind: 'foreign'; readonly reason: string };

const OWN: Origin = { kind: 'own' };
const DELETED: Origin = { kind: 'foreign', reason: 'the account is deleted' };

/** Without directory.ldap: whether the users of an LDAP domain are those of directory.domain. `all` are the realm's LDAP domains. */
export function isFirstDomain(
  { name, dnsName, isGuess }: WindowsDomain,
  own: string | undefined,
  all: readonly (string | undefined)[],
): boolean {
  const different = [...new Set([own, ...all].map((it) => it && foldCase(it)))];
  if (isGuess || different.length === 1) return true;
  if (dnsName) return isSameName(own, dnsName);
  const [alike, another] = different.filter((it) => isSameName(it?.split('.')[0], name));
  return isSameName(own, alike) && another === undefined;
}

/** Tells whether an account is local, federated or brokered. */
@Injectable()
export class Origins {
  /** A principal lasts one request, or as long as its cached login. */
  private readonly known = new WeakMap<Principal, Origin>();
  /** Without view-realm, the LDAP domains are known only from their users. */
  private readonly seenDomains = new Set<string | undefined>();

  constructor(
    private readonly keycloak: KeycloakSettings,
    private readonly settings: DirectorySettings,
    private readonly domains: WindowsDomains,
    private readonly reader: AccountReader,
    @Optional() readonly directory?: Directory,
  ) {}

  async of(user: Principal, fresh: boolean = false): Promise<Origin> {
    const known = fresh ? undefined : this.known.get(user);
    if (known) return known;
    // With no right to read accounts, only a password or a browser without a broker logs in.
    const profile = await this.reader.of(user, PROFILE, fresh).catch(unlessUnreadable(null));
    const origin = profile === null ? OWN : profile ? await this.ofProfile(user, profile) : DELETED;
    this.known.set(user, origin);
    return origin;
  }

  /** It needs only what a search for users shows. */
  entryOf(user: Principal, profile: Profile): EntryOrigin | undefined {
    const { directory } = this;
    const guid = guidOf(profile);
    if (!directory || guid === undefined) return undefined;
    const domain =
      valuesOf(profile, 'LDAP_ENTRY_DN').length > 0 ? directory.domainAt(dnsNameOf(profile) ?? '') : this.domains.first;
    const provenanceOf = (attribute: string): Promise<Provenance> => this.provenanceOf(user, profile, attribute);
    const roles = async (fresh: boolean): Promise<Fact[]> =>
      factsOf(await this.reader.of(user, REALM_ROLES, fresh), AUTHORITATIVE);
    return domain && { kind: 'entry', directory, link: { user, domain, guid, provenanceOf, roles } };
  }

  private async ofProfile(user: Principal, profile: Profile): Promise<Origin> {
    if (guidOf(profile) !== undefined) return this.entryOf(user, profile) ?? this.ofLdapUser(profile);
    const isPartner = (alias: string): boolean => !this.keycloak.ownIdentityProviders.includes(alias);
    const links = (profile.federatedIdentities ?? []).filter(({ identityProvider }) => isPartner(identityProvider));
    const aliases = [
      ...new Set([...links.map((it) => it.identityProvider), ...valuesOf(profile, BROKER_ATTRIBUTE).filter(isPartner)]),
    ];
    return aliases.length === 0
      ? OWN
      : { kind: 'partner', aliases, identity: aliases.length === 1 ? links[0] : undefined };
  }

  private async ofLdapUser(profile: Profile): Promise<Origin> {
    const dnsName = dnsNameOf(profile);
    const { first } = this.domains;
    if (!this.directory) {
      const providers = first.isGuess ? [] : await this.reader.federations();
      const all = providers?.map((it) => it.dnsName) ?? (await this.domainsOfUsers(dnsName));
      if (isFirstDomain(first, dnsName, all)) return OWN;
    }
    const cure = this.directory
      ? 'directory.domains lacks'
      : `is not known to be ${first.name} (see directory.dnsName)`;
    return {
      kind: 'foreign',
      reason: `${profile.username} is from the LDAP domain ${dnsName ?? 'of another provider'}, which ${cure}`,
    };
  }

  private async domainsOfUsers(own: string | undefined): Promise<(string | undefined)[]> {
    const { name, dnsName } = this.domains.first;
    const isNamedAlike = dnsName ? isSameName(own, dnsName) : isSameName(own?.split('.')[0], name);
    for (const other of [own, ...(isNamedAlike ? [] : await this.reader.domainsOfFirstUsers())])
      this.seenDomains.add(other);
    return [...this.seenDomains];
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
    return provenance && provenance.kind !== 'unknown' ? provenance : AUTHORITATIVE;
  }
}
