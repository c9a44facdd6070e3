import { Injectable } from '@nestjs/common';
import {
  ACTIVE_DIRECTORY,
  AttributeStore,
  ClaimUnreadable,
  normalizeUserName,
  readDirectoryQuery,
  TrustSettings,
  type DirectoryQuery,
  type Principal,
  type StoreAnswer,
  type StoreQuery,
  type StoreValue,
} from '#lib/trust';
import { FIELD_RIGHTS, PROFILE, REALM_ROLES, upnFieldOf, valuesOf, type Profile } from '../admin-reads.js';
import { doubtOf } from '../chosen-values.js';
import { KeycloakDirectory } from '../directory.js';
import { DirectorySettings, KEYCLOAK, KeycloakSettings } from '../keycloak-settings.js';
import { UserFacts } from '../user-facts.js';
import { guidAsBase64, sidAsText } from './binary.js';
import { attributeOf, Memberships } from './memberships.js';

/** Where Keycloak keeps an LDAP attribute, unless the user has one of that very name. */
const FIELDS = new Map([
  ['mail', 'email'],
  ['samaccountname', 'username'],
  ['givenname', 'firstName'],
  ['sn', 'lastName'],
  ['objectguid', 'LDAP_ID'],
  ['distinguishedname', 'LDAP_ENTRY_DN'],
]);

const BINARY = new Map([
  ['objectguid', guidAsBase64],
  ['objectsid', sidAsText],
]);

interface Lookup {
  readonly user: Principal;
  readonly profile: Profile;
  readonly fresh: boolean;
  readonly mustKnow: boolean;
}

/** AD FS's store "Active Directory", answered from Keycloak's account, attributes, groups and roles. */
@Injectable()
export class ActiveDirectoryStore extends AttributeStore {
  readonly name = ACTIVE_DIRECTORY;
  private readonly queries = new Map<string, DirectoryQuery | string>();
  /** An answer lasts as long as the cached profile that it was made from. Groups and roles are not kept here. */
  private readonly answers = new WeakMap<Profile, Map<string, readonly StoreValue[]>>();

  constructor(
    private readonly trust: TrustSettings,
    private readonly keycloak: KeycloakSettings,
    private readonly settings: DirectorySettings,
    private readonly facts: UserFacts,
    private readonly accounts: KeycloakDirectory,
    private readonly memberships: Memberships,
  ) {
    super();
  }

  override problemWith(query: string, types: number): string | undefined {
    if (!this.keycloak.clientSecret && !this.keycloak.adminUsername)
      return 'this store needs a Keycloak client that may read users. Run keycloak-sts setup';
    const read = readDirectoryQuery(query, types);
    return typeof read === 'string' ? read : undefined;
  }

  async query({ query, parameters, mustKnow }: StoreQuery, subject: Principal, fresh: boolean): Promise<StoreAnswer> {
    const read = this.queries.get(query) ?? readDirectoryQuery(query);
    this.queries.set(query, read);
    if (typeof read === 'string') throw new ClaimUnreadable(read);
    const user = await this.find(read, parameters, subject);
    const profile = user && (await this.facts.of(user, PROFILE, fresh));
    if (!user || !profile) {
      if (mustKnow) throw new ClaimUnreadable(`a rule may deny by "${query}", which finds no user in Keycloak`);
      return [];
    }
    const answer: (readonly StoreValue[])[] = [];
    for (const name of read.attributes) answer.push(await this.valuesOf(name, { user, profile, fresh, mustKnow }));
    return answer;
  }

  private async find(
    { by, who, account }: DirectoryQuery,
    parameters: readonly string[],
    subject: Principal,
  ): Promise<Principal | undefined> {
    const filled = (text: string): string =>
      text.replace(/\{(\d+)\}/g, (_, index: string) => parameters[Number(index)] ?? '');
    // Another domain's alice is not ours.
    const domains = [this.trust.domain, ...this.trust.domains];
    if (normalizeUserName(filled(account), domains).includes('\\')) return undefined;
    const value = normalizeUserName(filled(who), domains);
    if (by === 'username' && value === subject.name.toLowerCase() && subject.source !== 'issuer')
      return subject.source === KEYCLOAK ? subject : undefined;
    return value === '' ? undefined : this.accounts.find({ by, value });
  }

  private async valuesOf(asked: string, lookup: Lookup): Promise<readonly StoreValue[]> {
    const { user, profile, fresh, mustKnow } = lookup;
    const renamed = this.settings.attributes.get(asked.toLowerCase());
    const name = (renamed ?? asked).toLowerCase();
    if (name === 'roles') return this.facts.of(user, REALM_ROLES, fresh);
    if (name === 'tokengroups(sid)') return this.memberships.sidsOf(user, fresh, mustKnow ? ['*'] : []);
    if (name.startsWith('tokengroups')) {
      const domain = /\((long|full)/.test(name)
        ? `${this.dnsNameOf(profile)}\\`
        : name.includes('(')
          ? `${this.trust.domain}\\`
          : '';
      return [...new Set((await this.memberships.of(user, fresh)).map((group) => domain + group.name))];
    }
    if (name === 'memberof') {
      const stated = await this.fieldValues(asked, renamed, { ...lookup, mustKnow: false });
      return stated.length > 0 && stated.every((it) => typeof it === 'string') ? stated : this.groupNames(lookup);
    }

    const kept = this.answers.get(profile) ?? new Map<string, readonly StoreValue[]>();
    const key = `${mustKnow} ${asked}`;
    const values = kept.get(key) ?? (await this.fieldValues(asked, renamed, lookup));
    this.answers.set(profile, kept.set(key, values));
    return values;
  }

  private async fieldValues(
    asked: string,
    renamed: string | undefined,
    { profile, mustKnow }: Lookup,
  ): Promise<readonly StoreValue[]> {
    const name = asked.toLowerCase();
    const own = Object.keys(profile.attributes ?? {}).find(
      (it) => it.toLowerCase() === (renamed?.toLowerCase() ?? name),
    );
    const rights = await this.facts.search(FIELD_RIGHTS);
    // Where users may add attributes at will, one named mail must not stand in for the account's address.
    const isOwnUsable =
      own !== undefined && (renamed !== undefined || !FIELDS.has(name) || !doubtOf(profile, own, rights));
    const isFullName = own === undefined && !renamed && (name === 'displayname' || name === 'cn');
    const usual = name === 'userprincipalname' ? upnFieldOf(profile) : isFullName ? 'lastName' : FIELDS.get(name);
    const field = (isOwnUsable ? own : undefined) ?? renamed ?? usual ?? asked;
    const found = isFullName
      ? [[profile.firstName, profile.lastName].filter(Boolean).join(' ')].filter(Boolean)
      : valuesOf(profile, field);
    const decode = BINARY.get(name);
    const values = decode ? found.flatMap((value) => decode(value) ?? []) : found;

    const declared = Object.entries(rights.declared).find(([it]) => it.toLowerCase() === field.toLowerCase())?.[1];
    const isVisible = declared
      ? declared.view.includes('admin') || declared.edit.includes('admin')
      : rights.unmanaged !== undefined;
    if (mustKnow && values.length === 0 && !isVisible)
      throw new ClaimUnreadable(`a rule may deny by ${asked}, which the realm's user profile does not show to admins`);
    const doubt = this.keycloak.trustUnverifiedEmail ? undefined : doubtOf(profile, field, rights);
    return doubt ? values.map((value) => ({ value, doubt })) : values;
  }

  /** Keycloak does not keep a group's place in the directory, unless a mapper brings it. */
  private async groupNames({ user, profile, fresh, mustKnow }: Lookup): Promise<string[]> {
    const base = /(,dc=[^,]+)+$/i.exec(valuesOf(profile, 'LDAP_ENTRY_DN')[0] ?? '')?.[0] ?? `,DC=${this.trust.domain}`;
    return (await this.memberships.of(user, fresh))
      .filter(({ isDirect }) => isDirect)
      .map((group) => {
        const [name] = ['distinguishedName', 'entryDN'].flatMap((it) => attributeOf(group, it));
        if (!name && mustKnow)
          throw new ClaimUnreadable(
            `a rule may deny by memberOf, and the group ${group.name} has no distinguishedName in Keycloak`,
          );
        return name ?? `CN=${group.name.replace(/[,+"\\<>;=]/g, '\\$&')}${base}`;
      });
  }

  private dnsNameOf(profile: Profile): string {
    const name =
      this.settings.dnsName ??
      valuesOf(profile, 'LDAP_ENTRY_DN')[0]
        ?.match(/(?<=,dc=)[^,]+/gi)
        ?.join('.');
    if (!name) throw new ClaimUnreadable('tokenGroups(fullDomainQualifiedName) needs directory.dnsName');
    return name;
  }
}
