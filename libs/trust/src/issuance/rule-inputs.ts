import { Injectable } from '@nestjs/common';
import { ClaimUnreadable, IDENTITY_CLAIMS, MICROSOFT_CLAIMS, WINDOWS_ACCOUNT_NAME } from '../model/claims.js';
import { MULTIPLE_FACTORS, type AuthenticationMethod, type Identity, type Principal } from '../model/identity.js';
import { AD_AUTHORITY, LOCAL_AUTHORITY, ruleClaim, type RuleClaim, type RuleSet } from '../model/rules.js';
import { TrustSettings } from '../model/settings.js';
import { rulesFailed } from '../tokens/rule-runner.js';
import { Claims } from './claims.js';

const NAME = `${IDENTITY_CLAIMS}/name`;
const GROUP_SID = `${MICROSOFT_CLAIMS}/groupsid`;
const METHOD = `${MICROSOFT_CLAIMS}/authenticationmethod`;
const INSTANT = `${MICROSOFT_CLAIMS}/authenticationinstant`;
const REFERENCES = 'http://schemas.microsoft.com/claims/authnmethodsreferences';

/** What the account's keeper is asked for, by claim. */
const SOURCES = [
  [`${IDENTITY_CLAIMS}/upn`, 'upn'],
  [`${MICROSOFT_CLAIMS}/primarysid`, 'primarySid'],
  [GROUP_SID, 'groupSids'],
] as const;

/** The types of the claims that a login brings to the rules. */
export const LOGIN_CLAIMS: readonly string[] = [
  WINDOWS_ACCOUNT_NAME,
  NAME,
  METHOD,
  INSTANT,
  REFERENCES,
  ...SOURCES.map(([type]) => type),
];

const METHODS = 'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod';
const METHOD_NAMES: Readonly<Record<AuthenticationMethod, string>> = {
  password: `${METHODS}/password`,
  certificate: `${METHODS}/x509`,
  kerberos: `${METHODS}/windows`,
  token: `${METHODS}/unspecified`,
  multifactor: MULTIPLE_FACTORS,
};

/** The claims that rules start from. Only those are looked up that a rule may read. */
@Injectable()
export class RuleInputs {
  constructor(
    private readonly settings: TrustSettings,
    private readonly claims: Claims,
  ) {}

  async of({ principal, method, since }: Identity, rules: RuleSet, fresh: boolean): Promise<RuleClaim[]> {
    const input =
      principal.source === 'issuer' ? [...(principal.claims ?? [])] : await this.ofAccount(principal, rules, fresh);
    for (const type of [METHOD, REFERENCES]) input.push(ruleClaim(type, METHOD_NAMES[method], LOCAL_AUTHORITY));
    if (rules.reads(INSTANT))
      input.push(ruleClaim(INSTANT, new Date(since ?? Date.now()).toISOString(), LOCAL_AUTHORITY));
    return input;
  }

  private async ofAccount(principal: Principal, rules: RuleSet, fresh: boolean): Promise<RuleClaim[]> {
    const queryFor = (source: string): Parameters<Claims['values']>[0] => ({
      principal,
      claim: { name: source, uri: '', source },
      fresh,
    });
    const doubt = await this.claims.doubt(queryFor('username'));
    const account = `${this.settings.domain}\\${principal.name}`;
    // A certificate that stands for no user is in no directory.
    const input =
      principal.source === 'certificate'
        ? [ruleClaim(NAME, principal.name, LOCAL_AUTHORITY)]
        : [WINDOWS_ACCOUNT_NAME, NAME].map((type) => ruleClaim(type, account, AD_AUTHORITY, { doubt }));
    for (const [type, source] of SOURCES) {
      if (!rules.reads(type)) continue;
      const mustKnow = rules.mustKnow(type);
      const values = await this.claims.values({ ...queryFor(source), mustKnow }).catch((error: unknown) => {
        throw error instanceof ClaimUnreadable ? rulesFailed(error.message) : error;
      });
      const mayHaveNone = type === GROUP_SID && principal.source === 'keycloak';
      if (mustKnow && values.length === 0 && !mayHaveNone)
        throw rulesFailed(`a rule may deny by ${type}, and this user's is not known`);
      const more = { doubt: values.length > 0 ? await this.claims.doubt(queryFor(source)) : undefined };
      for (const value of values) input.push(ruleClaim(type, value, AD_AUTHORITY, more));
    }
    return input;
  }
}
