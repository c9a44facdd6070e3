import {
  ACCOUNT_CLAIMS,
  AD_AUTHORITY,
  claimOfFact,
  GROUP_SID,
  NAME_CLAIM,
  ruleClaim,
  unknown,
  WINDOWS_ACCOUNT_NAME,
  type Fact,
  type FactReader,
  type RuleClaim,
  type RuleSet,
} from '#lib/trust';
import type { WindowsDomain } from './domains.js';

/** What AD FS knows of a Windows logon. `knowsGroups`: the source can tell that a user is in no group. */
export async function logonClaims(
  domain: WindowsDomain,
  { value, provenance, ignoresCase }: Fact,
  rules: RuleSet,
  read: FactReader,
  knowsGroups: boolean,
): Promise<RuleClaim[]> {
  const names = [WINDOWS_ACCOUNT_NAME, NAME_CLAIM].map((type) =>
    ruleClaim(type, `${domain.name}\\${value}`, AD_AUTHORITY, { provenance, ignoresCase }),
  );
  return [...names, ...(await accountClaims(rules, read, knowsGroups))];
}

/** Only those are looked up that a rule may read. */
export async function accountClaims(rules: RuleSet, read: FactReader, knowsGroups: boolean): Promise<RuleClaim[]> {
  const claims: RuleClaim[] = [];
  for (const [type, source] of ACCOUNT_CLAIMS) {
    if (!rules.reads(type)) continue;
    const facts = await read(source);
    // Every Windows account has a UPN, a SID and groups.
    const isMissing = facts.length === 0 && !(type === GROUP_SID && knowsGroups);
    for (const fact of isMissing ? [{ provenance: unknown(`this user's ${type} is not known`) }] : facts)
      claims.push(claimOfFact(type, fact, AD_AUTHORITY));
  }
  return claims;
}
