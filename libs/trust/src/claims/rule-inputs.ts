import { Injectable } from '@nestjs/common';
import { Accounts, type FactReader } from '../accounts.js';
import {
  ClaimUnreadable,
  IDENTITY_CLAIMS,
  MICROSOFT_CLAIMS,
  NAME_CLAIM,
  WINDOWS_ACCOUNT_NAME,
} from '../model/claims.js';
import {
  AUTHENTICATION_METHODS,
  MULTIPLE_FACTORS,
  type AuthenticationMethod,
  type Identity,
  type Principal,
} from '../model/identity.js';
import { AUTHORITATIVE, unknown } from '../model/provenance.js';
import { LOCAL_AUTHORITY, ruleClaim, type RuleClaim, type RuleSet } from '../model/rules.js';
import { TrustSettings } from '../model/settings.js';
import { rulesFailed } from '../tokens/rule-runner.js';
import { Claims } from './claims.js';
import { REQUEST_CLAIMS, requestClaims, type RequestContext } from './request-claims.js';

export const GROUP_SID = `${MICROSOFT_CLAIMS}/groupsid`;
export const METHOD_CLAIM = `${MICROSOFT_CLAIMS}/authenticationmethod`;
export const INSTANT_CLAIM = `${MICROSOFT_CLAIMS}/authenticationinstant`;
export const METHOD_REFERENCES = 'http://schemas.microsoft.com/claims/authnmethodsreferences';

/** What the account's source is asked for, by claim. */
export const ACCOUNT_CLAIMS = [
  [`${IDENTITY_CLAIMS}/upn`, 'upn'],
  [`${MICROSOFT_CLAIMS}/primarysid`, 'primarySid'],
  [GROUP_SID, 'groupSids'],
  [`${MICROSOFT_CLAIMS}/primarygroupsid`, 'primaryGroupSid'],
  ['http://schemas.microsoft.com/ws/2012/01/passwordexpirationtime', 'passwordExpiry'],
] as const;

/** The types of the claims that a login brings to the rules. */
export const LOGIN_CLAIMS: readonly string[] = [
  WINDOWS_ACCOUNT_NAME,
  NAME_CLAIM,
  METHOD_CLAIM,
  INSTANT_CLAIM,
  METHOD_REFERENCES,
  ...REQUEST_CLAIMS,
  ...ACCOUNT_CLAIMS.map(([type]) => type),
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
    private readonly accounts: Accounts,
    private readonly claims: Claims,
  ) {}

  async of(login: Identity, rules: RuleSet, fresh: boolean, request: RequestContext): Promise<RuleClaim[]> {
    const { principal, method, since } = login;
    const input = await this.accounts
      .sourceOf(principal)
      .ruleInput(login, rules, this.readerFor(principal, rules, fresh));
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

  private readerFor(principal: Principal, { testedSids, mayDeny }: RuleSet, fresh: boolean): FactReader {
    const mustKnow = mayDeny && testedSids.length > 0 ? testedSids : undefined;
    return (source) =>
      this.claims
        .facts({ principal, claim: { name: source, uri: '', source }, fresh, mustKnow, testedSids })
        .catch((error: unknown) =>
          Promise.reject(error instanceof ClaimUnreadable ? rulesFailed(error.message) : error),
        );
  }
}
