import { Injectable } from '@nestjs/common';
import { AcceptedClaims, PartnerSource } from '#lib/accounts';
import {
  AUTHORITATIVE,
  claimOfFact,
  CurrentSettings,
  factsOf,
  IDENTITY_CLAIMS,
  MICROSOFT_CLAIMS,
  NAME_CLAIM,
  NAME_IDENTIFIER,
  ROLE_CLAIM,
  type Fact,
  type Principal,
  type RuleSet,
  type TrustedIssuer,
} from '#lib/trust';
import { AccountReader } from './account-reader.js';
import { GROUPS, HAS_OWN_LOGIN, PROFILE, REALM_ROLES, UPN_ATTRIBUTES, valuesOf } from './admin-reads.js';
import { BROKER_ATTRIBUTE, type PartnerOrigin } from './origins.js';

/** The claims that Keycloak's own fields stand for. */
const FIELD_CLAIMS = [
  ['email', 'emailaddress'],
  ['firstName', 'givenname'],
  ['lastName', 'surname'],
] as const;
const ROLE_TYPES = [ROLE_CLAIM.uri, `${MICROSOFT_CLAIMS}/role`];
const GROUP_TYPE = 'http://schemas.xmlsoap.org/claims/Group';
const UPN_TYPE = `${IDENTITY_CLAIMS}/upn`;
const OWN_TYPES = [
  NAME_IDENTIFIER,
  NAME_CLAIM,
  UPN_TYPE,
  GROUP_TYPE,
  ...ROLE_TYPES,
  ...FIELD_CLAIMS.map(([, claim]) => `${IDENTITY_CLAIMS}/${claim}`),
];

/** The users who sign in through a partner's identity provider in Keycloak. */
@Injectable()
export class BrokeredUsers {
  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly partners: PartnerSource,
    private readonly reader: AccountReader,
  ) {}

  get hasIssuers(): boolean {
    return this.reloadable.current.issuers.some(({ identityProvider }) => identityProvider !== undefined);
  }

  issuerOf({ identity }: PartnerOrigin): TrustedIssuer | undefined {
    return identity && this.reloadable.current.issuers.find((it) => it.identityProvider === identity.identityProvider);
  }

  /** Nothing if the partner has no acceptance rules. */
  async accepted(user: Principal, origin: PartnerOrigin, fresh: boolean = false): Promise<AcceptedClaims | undefined> {
    const { name, claimRules } = this.issuerOf(origin) ?? {};
    if (name === undefined || !claimRules) return undefined;
    const stated = await this.stated(user, origin, claimRules, fresh);
    const input = stated.flatMap(([type, facts]) => facts.map((fact) => claimOfFact(type, fact, name)));
    return new AcceptedClaims(await this.partners.accept(user, name, input));
  }

  /** One of our own users can link a partner's account to theirs, and then looks like a partner's user. */
  async mayBeOurs(user: Principal, { aliases }: PartnerOrigin): Promise<boolean> {
    const links = (await this.reader.of(user, PROFILE))?.federatedIdentities ?? [];
    return links.some((it) => !aliases.includes(it.identityProvider)) || this.reader.of(user, HAS_OWN_LOGIN);
  }

  /** What Keycloak has kept of the partner's token. A field that the user can edit since then is no longer the partner's word. */
  private async stated(
    user: Principal,
    { identity }: PartnerOrigin,
    rules: RuleSet,
    fresh: boolean,
  ): Promise<(readonly [type: string, facts: readonly Fact[]])[]> {
    const fields = await this.reader.fieldsOf(user, fresh);
    if (!fields) return [];
    const { userId, userName } = identity ?? {};
    const given = (value: string | undefined): Fact[] =>
      factsOf(value ? [value] : [], AUTHORITATIVE, value === userName);
    const upnField = UPN_ATTRIBUTES.find((name) => valuesOf(fields.profile, name).length > 0);
    const { claims } = this.reloadable.current;
    // An attribute without a value counts too, because its user may have removed the value.
    const absent = rules.inputTypes.filter(
      (type) => !OWN_TYPES.includes(type) && !claims.some(({ uri, attribute }) => attribute && uri === type),
    );
    const names = new Set([...Object.keys(fields.profile.attributes ?? {}), ...fields.declaredAttributes, ...absent]);
    names.delete(BROKER_ATTRIBUTE);
    const attributes = [
      ...[...names].map((name) => [name, name] as const),
      ...claims.flatMap(({ uri, attribute }) => (attribute ? [[uri, attribute] as const] : [])),
    ];
    const roleTypes = ROLE_TYPES.filter((type) => rules.selects(type));
    const roles = roleTypes.length > 0 ? await this.reader.of(user, REALM_ROLES, fresh) : [];
    const groups = rules.selects(GROUP_TYPE) ? await this.reader.of(user, GROUPS, fresh) : [];
    return [
      [NAME_IDENTIFIER, given(userId)],
      [NAME_CLAIM, given(userName)],
      [UPN_TYPE, !upnField && userName?.includes('@') ? given(userName) : fields.facts(upnField ?? 'email')],
      ...FIELD_CLAIMS.map(([field, claim]) => [`${IDENTITY_CLAIMS}/${claim}`, fields.facts(field)] as const),
      ...attributes.map(([type, name]) => [type, fields.facts(name)] as const),
      ...roleTypes.map((type) => [type, factsOf(roles, AUTHORITATIVE)] as const),
      [
        GROUP_TYPE,
        factsOf(
          groups.map(({ name }) => name),
          AUTHORITATIVE,
        ),
      ],
    ];
  }
}
