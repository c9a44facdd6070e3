import { BUILT_IN_CLAIMS, ROLE_CLAIM, type ClaimDefinition } from '../model/claims.js';
import type { Principal } from '../model/identity.js';
import { AD_AUTHORITY, LOCAL_AUTHORITY, type RuleClaim } from '../model/rules.js';

/** The claims that a rule made, rather than passed on as the partner wrote them. */
export function madeByRules({ claims = [] }: Principal): RuleClaim[] {
  return claims.filter(({ issuer }) => issuer === LOCAL_AUTHORITY || issuer === AD_AUTHORITY);
}

/** What a partner's rules issued under a claim's URI. A user name that is only passed on could be one of ours. */
export function partnerValues(principal: Principal, claim: ClaimDefinition): string[] {
  const { uri, adfsUri } =
    claim.uri === '' ? (BUILT_IN_CLAIMS.find(({ source }) => source === claim.source) ?? claim) : claim;
  const claims = claim.source === 'username' ? madeByRules(principal) : (principal.claims ?? []);
  return [...new Set(claims.filter(({ type }) => type === uri || type === adfsUri).map(({ value }) => value))];
}

/** Power over this STS is never passed on from a partner. A rule must make it. */
export function holdsOwnRole(principal: Principal, role: string): boolean {
  return madeByRules(principal).some(
    ({ type, value }) => (type === ROLE_CLAIM.uri || type === ROLE_CLAIM.adfsUri) && value === role,
  );
}
