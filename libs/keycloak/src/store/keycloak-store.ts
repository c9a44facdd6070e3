import { Injectable } from '@nestjs/common';
import {
  dnsNameIn,
  guidAsBase64,
  isAccount,
  isSameName,
  Queries,
  sidAsText,
  unanswered,
  userNamedBy,
  WindowsDomains,
} from '#lib/accounts';
import {
  AccountReader,
  attributeOf,
  DirectorySettings,
  Memberships,
  REALM_ROLES,
  upnFieldOf,
  valuesOf,
  type AccountFields,
  type Profile,
} from '#lib/keycloak';
import {
  AUTHORITATIVE,
  ClaimUnreadable,
  factsOf,
  isAuthoritative,
  unknown,
  type Fact,
  type Principal,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import { KEYCLOAK_FIELDS } from '../accounts/admin-reads.js';
import { NameGuard } from '../accounts/name-guard.js';
import { Origins } from '../accounts/origins.js';
import { RealmAccounts } from '../accounts/realm-accounts.js';

const BINARY = new Map([
  ['objectguid', guidAsBase64],
  ['objectsid', sidAsText],
]);

const NAMES = ['samaccountname', 'userprincipalname', 'mail', 'objectsid', 'cn'];

interface Lookup {
  readonly user: Principal;
  readonly fields: AccountFields;
  readonly fresh: boolean;
  readonly mustKnow: boolean;
  readonly testedSids?: readonly string[];
}

/** Answers queries for LDAP attributes from Keycloak's account, attributes, groups and roles. */
@Injectable()
export class KeycloakStore {
  private readonly queries = new Queries();
  /** An answer lasts as long as the cached profile that it was made from. Groups and roles are not kept here. */
  private readonly answers = new WeakMap<Profile, Map<string, readonly Fact[]>>();

  constructor(
    private readonly domains: WindowsDomains,
    private readonly settings: DirectorySettings,
    private readonly reader: AccountReader,
    private readonly accounts: RealmAccounts,
    private readonly memberships: Memberships,
    private readonly origins: Origins,
    private readonly guard: NameGuard,
  ) {}

  /** The name is the one that the login gave the rules, so the query is answered by the account's id. */
  isAboutUser({ query, parameters }: StoreQuery, user: Principal): boolean {
    const named = userNamedBy(this.queries.read(query), parameters, this.domains);
    return isAccount(named, this.domains.first, user.name);
  }

  /** For a query that is not about the user's own account. Another domain's account of the same name is not this user. */
  async search(asked: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts> {
    const read = this.queries.read(asked.query);
    const named = userNamedBy(read, asked.parameters, this.domains);
    if (named?.by === 'username' && isSameName(named.value, user.name))
      return unanswered(read, `the query "${asked.query}" asks ${named.domain} for a user who is not of that domain`);
    return this.attributesOf(named && (await this.accounts.find(named)), asked, fresh);
  }

  async attributesOf(user: Principal | undefined, asked: StoreQuery, fresh: boolean): Promise<StoreFacts> {
    const { query, mustKnow, testedSids } = asked;
    const read = this.queries.read(query);
    const fields = user && (await this.reader.fieldsOf(user, fresh));
    if (!user || !fields) return unanswered(read, `the query "${query}" finds no user in Keycloak`);
    const answer: (readonly Fact[])[] = [];
    for (const name of read.attributes)
      answer.push(await this.factsOf(name, { user, fields, fresh, mustKnow, testedSids }));
    return answer;
  }

  private async factsOf(asked: string, lookup: Lookup): Promise<readonly Fact[]> {
    const { user, fields, fresh, mustKnow, testedSids } = lookup;
    const renamed = this.settings.attributes.get(asked.toLowerCase());
    const name = (renamed ?? asked).toLowerCase();
    if (name === 'roles') return factsOf(await this.reader.of(user, REALM_ROLES, fresh), AUTHORITATIVE);
    if (name === 'tokengroups(sid)') return this.memberships.sidsOf(user, fresh, mustKnow ? testedSids : []);
    if (name.startsWith('tokengroups')) return this.tokenGroups(name, lookup);

    const kept = this.answers.get(fields.profile) ?? new Map<string, readonly Fact[]>();
    const facts = kept.get(asked) ?? fieldFacts(asked, renamed, fields);
    this.answers.set(fields.profile, kept.set(asked, facts));
    if (NAMES.includes(asked.toLowerCase()))
      return this.guard.vet(facts, user, await this.origins.of(user), {
        attribute: name === 'objectsid' ? name : undefined,
        isUpn: asked.toLowerCase() === 'userprincipalname',
      });
    const isStated = facts.length > 0 && facts.every(({ provenance }) => isAuthoritative(provenance));
    return name === 'memberof' && !isStated ? this.directGroups(lookup) : facts;
  }

  private async tokenGroups(form: string, { user, fields, fresh, mustKnow }: Lookup): Promise<Fact[]> {
    const domain = /\((long|full)/.test(form)
      ? this.dnsNameOf(fields.profile)
      : form.includes('(') && this.domains.first.name;
    const names = new Set((await this.memberships.of(user, fresh)).map(({ name }) => name));
    const facts = factsOf(
      [...names].map((name) => (domain ? `${domain}\\${name}` : name)),
      AUTHORITATIVE,
    );
    return mustKnow ? [...facts, ...(await this.memberships.missing(user, fresh))] : facts;
  }

  /** Keycloak does not keep a group's place in the directory, unless a mapper brings it. */
  private async directGroups({ user, fields, fresh }: Lookup): Promise<Fact[]> {
    const [entry = ''] = valuesOf(fields.profile, 'LDAP_ENTRY_DN');
    const base = /(,dc=[^,]+)+$/i.exec(entry)?.[0] ?? `,DC=${this.domains.first.name}`;
    return (await this.memberships.of(user, fresh))
      .filter(({ isDirect }) => isDirect)
      .map((group) => {
        const [value] = ['distinguishedName', 'entryDN'].flatMap((it) => attributeOf(group, it));
        if (value) return { value, provenance: AUTHORITATIVE };
        const provenance = unknown(
          `memberOf is tested, and the group ${group.name} has no distinguishedName in Keycloak`,
        );
        return { value: `CN=${group.name.replace(/[,+"\\<>;=]/g, '\\$&')}${base}`, provenance };
      });
  }

  private dnsNameOf(profile: Profile): string {
    const name = this.domains.first.dnsName ?? dnsNameIn(valuesOf(profile, 'LDAP_ENTRY_DN')[0] ?? '');
    if (!name) throw new ClaimUnreadable('tokenGroups(fullDomainQualifiedName) needs directory.dnsName');
    return name;
  }
}

function fieldFacts(asked: string, renamed: string | undefined, fields: AccountFields): readonly Fact[] {
  const name = asked.toLowerCase();
  const own = fields.named(renamed ?? asked);
  const usual = name === 'userprincipalname' ? upnFieldOf(fields.profile) : KEYCLOAK_FIELDS.get(name);
  const isEmpty = own === undefined || valuesOf(fields.profile, own).length === 0;
  if (!renamed && isEmpty && (name === 'displayname' || name === 'cn')) return fields.fullName();
  // Where users may add attributes at will, one named mail must not stand in for the account's address.
  const isTrusted = !isEmpty && isAuthoritative(fields.provenanceOf(own));
  // The mapper by which Keycloak's form takes a UPN leaves that UPN in the attribute mail.
  const isUpn =
    name === 'mail' &&
    !isEmpty &&
    isSameName(valuesOf(fields.profile, own)[0], valuesOf(fields.profile, 'userPrincipalName')[0]);
  const prefersOwn = renamed !== undefined || usual === undefined || (isTrusted && !isUpn);
  if (!prefersOwn && name === 'userprincipalname') return fields.upn();
  const facts = fields.facts(prefersOwn ? (own ?? renamed ?? asked) : usual);
  const decode = BINARY.get(name);
  return decode ? facts.map((fact) => ({ ...fact, value: decode(fact.value ?? '') })) : facts;
}
