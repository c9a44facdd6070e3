import { Injectable } from '@nestjs/common';
import { ClaimUnreadable, IDENTITY_CLAIMS, MICROSOFT_CLAIMS, WINDOWS_ACCOUNT_NAME } from '../model/claims.js';
import {
  AUTHENTICATION_METHODS,
  MULTIPLE_FACTORS,
  type AuthenticationMethod,
  type Identity,
  type Principal,
} from '../model/identity.js';
import { AUTHORITATIVE, unknown, type Fact } from '../model/provenance.js';
import { AD_AUTHORITY, claimOfFact, LOCAL_AUTHORITY, ruleClaim, type RuleClaim, type RuleSet } from '../model/rules.js';
import { TrustSettings } from '../model/settings.js';
import { rulesFailed } from '../tokens/rule-runner.js';
import { Claims } from './claims.js';
import { partnerClaims } from './partner-claims.js';
import { REQUEST_CLAIMS, requestClaims, type RequestContext } from './request-claims.js';

const NAME = `${IDENTITY_CLAIMS}/name`;
export const GROUP_SID = `${MICROSOFT_CLAIMS}/groupsid`;
export const METHOD_CLAIM = `${MICROSOFT_CLAIMS}/authenticationmethod`;
export const INSTANT_CLAIM = `${MICROSOFT_CLAIMS}/authenticationinstant`;
export const METHOD_REFERENCES = 'http://schemas.microsoft.com/claims/authnmethodsreferences';

/** What the account's source is asked for, by claim. */
const SOURCES = [
  [`${IDENTITY_CLAIMS}/upn`, 'upn'],
  [`${MICROSOFT_CLAIMS}/primarysid`, 'primarySid'],
  [GROUP_SID, 'groupSids'],
  [`${MICROSOFT_CLAIMS}/primarygroupsid`, 'primaryGroupSid'],
  ['http://schemas.microsoft.com/ws/2012/01/passwordexpirationtime', 'passwordExpiry'],
] as const;

/** The types of the claims that a login brings to the rules. */
export const LOGIN_CLAIMS: readonly string[] = [
  WINDOWS_ACCOUNT_NAME,
  NAME,
  METHOD_CLAIM,
  INSTANT_CLAIM,
  METHOD_REFERENCES,
  ...REQUEST_CLAIMS,
  ...SOURCES.map(([type]) => type),
];

export const METHOD_NAMES: Readonly<Record<AuthenticationMethod, string>> = {
  password: `${AUTHENTICATION_METHODS}/password`,
  certificate: `${AUTHENTICATION_METHODS}/x509`,
  kerberos: `${AUTHENTICATION_METHODS}/windows`,
  token: `${AUTHENTICATION_METHODS}/unspecified`,
  multifactor: MULTIPLE_FACTORS,
};
const UNKNOWN_METHOD = unknown("the user's authentication method is not known");

/** The claims that rules start from. Only those are looked up that a rule may read. */
@Injectable()
export class RuleInputs {
  constructor(
    private readonly settings: TrustSettings,
    private readonly claims: Claims,
  ) {}

  async of(
    { principal, method, since }: Identity,
    rules: RuleSet,
    fresh: boolean,
    request: RequestContext,
  ): Promise<RuleClaim[]> {
    const input =
      principal.source === 'issuer'
        ? partnerClaims(principal).filter(({ type }) => !REQUEST_CLAIMS.includes(type))
        : await this.ofAccount(principal, rules, fresh);
    const provenance = method === 'token' ? UNKNOWN_METHOD : AUTHORITATIVE;
    for (const type of [METHOD_CLAIM, METHOD_REFERENCES])
      input.push(ruleClaim(type, METHOD_NAMES[method], LOCAL_AUTHORITY, { provenance }));
    if (rules.reads(INSTANT_CLAIM))
      input.push(
        ruleClaim(INSTANT_CLAIM, new Date(since ?? Date.now()).toISOString(), LOCAL_AUTHORITY, {
          provenance: AUTHORITATIVE,
        }),
      );
    return [...input, ...requestClaims(request, rules, this.settings)];
  }

  private async ofAccount(principal: Principal, rules: RuleSet, fresh: boolean): Promise<RuleClaim[]> {
    const { testedSids } = rules;
    const mustKnow = rules.mayDeny && testedSids.length > 0 ? testedSids : undefined;
    const read = (source: string): Promise<readonly Fact[]> =>
      this.claims
        .facts({ principal, claim: { name: source, uri: '', source }, fresh, mustKnow, testedSids })
        .catch((error: unknown) =>
          Promise.reject(error instanceof ClaimUnreadable ? rulesFailed(error.message) : error),
        );
    const isInKeycloak = principal.source === 'keycloak';
    const input = this.namesOf(principal, isInKeycloak ? (await read('accountName'))[0] : undefined);
    for (const [type, source] of SOURCES) {
      if (!rules.reads(type)) continue;
      const facts = await read(source);
      // Every Windows account has a UPN, a SID and groups. Only Keycloak can tell that a user is in no group.
      const isMissing = facts.length === 0 && !(type === GROUP_SID && isInKeycloak);
      for (const fact of isMissing ? [{ provenance: unknown(`this user's ${type} is not known`) }] : facts)
        input.push(claimOfFact(type, fact, AD_AUTHORITY));
    }
    return input;
  }

  private namesOf(
    { source, name }: Principal,
    account: Fact = { value: name, provenance: AUTHORITATIVE, ignoresCase: true },
  ): RuleClaim[] {
    // A certificate that stands for no user is in no directory.
    if (source === 'certificate') return [ruleClaim(NAME, name, LOCAL_AUTHORITY, { provenance: AUTHORITATIVE })];
    const { value, provenance, ignoresCase } = account;
    return [WINDOWS_ACCOUNT_NAME, NAME].map((type) =>
      ruleClaim(type, `${this.settings.domain}\\${value}`, AD_AUTHORITY, { provenance, ignoresCase }),
    );
  }
}
