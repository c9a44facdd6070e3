import { Injectable, Optional } from '@nestjs/common';
import {
  CurrentSettings,
  IDENTITY_CLAIMS,
  namesUser,
  RuleRunner,
  type Fact,
  type FactQuery,
  type Identity,
  type Principal,
  type RuleClaim,
  type TrustedIssuer,
} from '#lib/trust';
import { AccountSource } from '../account-source.js';
import { Directory } from '../windows/directory.js';
import { WindowsDomains } from '../windows/domains.js';
import { AcceptedClaims, isMade } from './partner-claims.js';

const ISSUER = 'issuer';

/** A partner's user is an account of its own, under a name that says so. */
export function partnerUser(issuer: string, subject: string): Principal {
  return { source: ISSUER, id: JSON.stringify([issuer, subject]), name: `${issuer}!${subject}` };
}

function issuerOf({ id }: Principal): string {
  return (JSON.parse(id) as [string, string])[0];
}

/** The users of the SAML tokens that trust.issuers sign. */
@Injectable()
export class PartnerSource extends AccountSource {
  readonly id = ISSUER;

  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly rules: RuleRunner,
    private readonly domains: WindowsDomains,
    @Optional() private readonly directory?: Directory,
  ) {
    super();
  }

  /** Runs a partner's acceptance rules. Nothing if it has none. */
  async accept(user: Principal, issuer: string, stated: readonly RuleClaim[]): Promise<RuleClaim[] | undefined> {
    const rules = this.issuerNamed(issuer)?.claimRules;
    if (!rules) return undefined;
    const issued = await this.rules.run(rules, stated, user, false);
    const isOurs = await Promise.all(issued.map((claim) => this.copiesOurName(claim)));
    return issued.filter((_, index) => !isOurs[index]);
  }

  async current(user: Principal): Promise<Principal | undefined> {
    return this.issuerNamed(issuerOf(user)) && user;
  }

  override async facts(query: FactQuery): Promise<readonly Fact[]> {
    const accepted = new AcceptedClaims(query.principal.claims).factsFor(query.claim);
    return accepted.length > 0 ? accepted : super.facts(query);
  }

  async ruleInput({ principal }: Identity): Promise<RuleClaim[]> {
    return new AcceptedClaims(principal.claims).ruleInput;
  }

  override async vouchedClaims({ claims }: Principal): Promise<readonly RuleClaim[]> {
    return new AcceptedClaims(claims).vouched;
  }

  async isListed({ name }: Principal, entries: readonly string[]): Promise<boolean> {
    return entries.includes(name);
  }

  async claimsProviderOf(user: Principal): Promise<string> {
    return issuerOf(user);
  }

  /** A party's rule that permits one of our users by name seldom tests the issuer too. */
  private async copiesOurName(claim: RuleClaim): Promise<boolean> {
    const { type, value } = claim;
    if (isMade(claim) || !(namesUser(type) || type === `${IDENTITY_CLAIMS}/emailaddress`)) return false;
    const { directory, domains } = this;
    if (domains.split(value).domain) return true;
    const attribute = /^S-1-5-21-/i.test(value) ? 'objectSid' : undefined;
    if (!directory || !(attribute || value.includes('@'))) return false;
    return (await Promise.all(domains.all.map((domain) => directory.isInUse({ value, attribute }, domain)))).includes(
      true,
    );
  }

  private issuerNamed(wanted: string): TrustedIssuer | undefined {
    return this.reloadable.current.issuers.find(({ name }) => name === wanted);
  }
}
