import {
  AD_AUTHORITY,
  BUILT_IN_CLAIMS,
  LOCAL_AUTHORITY,
  REQUEST_CLAIMS,
  weakerOf,
  withheld,
  type ClaimDefinition,
  type Fact,
  type Provenance,
  type RuleClaim,
} from '#lib/trust';

/** A partner speaks for its own users, so rules may decide by its claims. It could sign the name of a user of ours. */
export const COPIED: Provenance = {
  kind: 'authoritative',
  reason: "it is copied from a partner's token. Only a claim that the partner's rules make can name a user",
};

export const isMade = ({ issuer }: RuleClaim): boolean => issuer === LOCAL_AUTHORITY || issuer === AD_AUTHORITY;
const isSettled = ({ isHypothetical, decidedBy }: RuleClaim): boolean => !isHypothetical && !decidedBy;

/** What acceptance rules have made of a partner's claims, as the parties' settings and rules see it. */
export class AcceptedClaims {
  private readonly claims: readonly RuleClaim[];

  constructor(issued: readonly RuleClaim[] = []) {
    this.claims = issued.map((it) => (isMade(it) ? it : { ...it, provenance: weakerOf(it.provenance, COPIED) }));
  }

  /** A partner says nothing of the request that reached us. */
  get ruleInput(): RuleClaim[] {
    return this.claims.filter(({ type }) => !REQUEST_CLAIMS.includes(type));
  }

  /** The claims that a rule made, rather than passed on as the partner wrote them. */
  get vouched(): RuleClaim[] {
    return this.claims.filter((claim) => isMade(claim) && isSettled(claim));
  }

  /** What was issued under a claim's URI. A user name that is only passed on could be one of ours. */
  factsFor(claim: ClaimDefinition): Fact[] {
    const isSubject = claim.uri === '';
    if (isSubject && claim.source === 'username') return [];
    const { uri, adfsUri } = (isSubject && BUILT_IN_CLAIMS.find(({ source }) => source === claim.source)) || claim;
    const claims = (claim.source === 'username' ? this.vouched : this.claims).filter(
      ({ type }) => type === uri || type === adfsUri,
    );
    const doubts = isSubject
      ? []
      : claims.flatMap(({ isHypothetical, decidedBy }) => (decidedBy && !isHypothetical ? decidedBy : []));
    return [...claims.filter(isSettled), ...doubts.map(({ reason }) => withheld(reason))];
  }
}
