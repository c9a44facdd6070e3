import { Injectable, Optional } from '@nestjs/common';
import {
  CurrentSettings,
  IDENTITY_CLAIMS,
  namesUser,
  Providers,
  RuleRunner,
  unknown,
  type Fact,
  type FactQuery,
  type Identity,
  type Principal,
  type RuleClaim,
  type TrustedIssuer,
} from '#lib/trust';
import { AccountSource } from '../account-source.js';
import { Directory } from '../windows/directory.js';
import { isSameName, WindowsDomains } from '../windows/domains.js';
import { AcceptedClaims, isMade } from './partner-claims.js';

const ISSUER = 'issuer';
const OURS = unknown('a partner has stated the name of one of our users or groups');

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
    private readonly providers: Providers,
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
    // Such a claim permits nothing and reaches no token. A deny by it still holds.
    return issued.map((claim, index) => (!isOurs[index] ? claim : { ...claim, isHypothetical: true, presence: OURS }));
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

  /** A party's rule that permits one of our users or groups seldom tests the issuer too. */
  private async copiesOurName(claim: RuleClaim): Promise<boolean> {
    const { type, value } = claim;
    if (isMade(claim)) return false;
    if (this.domains.split(value).domain) return true;
    if (/^S-1-5-21(-\d+){4}$/i.test(value)) return (await this.directory?.hasSid(value.toUpperCase())) ?? false;
    if (!value.includes('@')) return false;
    if (!namesUser(type)) return type === `${IDENTITY_CLAIMS}/emailaddress` && this.isOurAddress(value);
    return this.domains.named(value.slice(value.lastIndexOf('@') + 1)) !== undefined || this.isOurAddress(value);
  }

  private async isOurAddress(value: string): Promise<boolean> {
    const answers = await Promise.all([
      ...this.domains.all.map((domain) => this.directory?.isInUse({ value }, domain)),
      ...this.providers.of(AccountSource).map((source) => source.hasAddress?.(value)),
    ]);
    const fileUsers = [...this.reloadable.current.fileUsers.values()];
    return (
      answers.includes(true) || fileUsers.some((it) => isSameName(it.email, value) || isSameName(it.username, value))
    );
  }

  private issuerNamed(wanted: string): TrustedIssuer | undefined {
    return this.reloadable.current.issuers.find(({ name }) => name === wanted);
  }
}
