import {
  ACCOUNT_CLAIMS,
  AD_AUTHORITY,
  AUTHORITATIVE,
  claimOfFact,
  factsOf,
  GROUP_SID,
  NAME_CLAIM,
  ruleClaim,
  unknown,
  WINDOWS_ACCOUNT_NAME,
  type AuthenticationMethod,
  type Fact,
  type FactReader,
  type Provenance,
  type RuleClaim,
  type RuleSet,
} from '#lib/trust';
import type { WindowsDomain } from './domains.js';

/** Everyone, Network, Authenticated Users, This Organization and Users (MS-DTYP §2.4.2.4). */
export const LOGON_SIDS: readonly string[] = ['S-1-1-0', 'S-1-5-2', 'S-1-5-11', 'S-1-5-15', 'S-1-5-32-545'];
/** A domain controller has seen the user's credentials, or a service has vouched for the user. */
const [AUTHORITY_ASSERTED, SERVICE_ASSERTED] = ['S-1-18-1', 'S-1-18-2'];
/** NTLM, Schannel, and This Organization Certificate. */
const PACKAGE_SIDS = ['S-1-5-64-10', 'S-1-5-64-14', 'S-1-5-65-1'];

export interface Logon {
  readonly domain: WindowsDomain;
  readonly accountName: Fact;
  readonly method: AuthenticationMethod;
  /** Where its groups come from. Only the directory and Keycloak can tell that a user is in none. */
  readonly groups: 'directory' | 'realm' | 'none';
}

/** The groups that Windows adds to every logon. An account without an entry gets those that a rule names. */
function logonGroups({ method, groups }: Logon, { testedSids }: RuleSet): Fact[] {
  const isTested = (sid: string): boolean => testedSids.includes(sid) || testedSids.includes('*');
  const isChecked = method === 'password' || method === 'kerberos';
  const certain = isChecked ? [...LOGON_SIDS, AUTHORITY_ASSERTED] : LOGON_SIDS;
  const provenance = unknown('the groups that Windows gives this kind of logon are not known');
  return [
    ...factsOf(groups === 'directory' ? certain : certain.filter(isTested), AUTHORITATIVE),
    ...(isChecked ? [] : [AUTHORITY_ASSERTED, SERVICE_ASSERTED, ...PACKAGE_SIDS])
      .filter((sid) => testedSids.includes(sid))
      .map((value) => ({ value, provenance, isPossible: true })),
  ];
}

/** What AD FS knows of a Windows logon. Only those claims are looked up that a rule may read. */
export async function logonClaims(logon: Logon, rules: RuleSet, read: FactReader): Promise<RuleClaim[]> {
  const { value, provenance, ignoresCase } = logon.accountName;
  if (value === undefined) return unknownLogon(provenance);
  const claims = [WINDOWS_ACCOUNT_NAME, NAME_CLAIM].map((type) =>
    ruleClaim(type, `${logon.domain.name}\\${value}`, AD_AUTHORITY, { provenance, ignoresCase }),
  );
  for (const [type, source] of ACCOUNT_CLAIMS) {
    if (!rules.reads(type)) continue;
    let facts = await read(source);
    // Every Windows account has a UPN, a SID and groups.
    if (facts.length === 0 && !(type === GROUP_SID && logon.groups !== 'none')) facts = [notKnown(type)];
    if (type === GROUP_SID) {
      const added = logonGroups(logon, rules);
      facts = [...facts.filter((fact) => !added.some((it) => it.value === fact.value)), ...added];
    }
    for (const fact of facts) claims.push(claimOfFact(type, fact, AD_AUTHORITY));
  }
  return claims;
}

/** For a user who may be any Windows account, or none. No such claim is issued or permits, and a deny by one refuses. */
export function unknownLogon(provenance: Provenance): RuleClaim[] {
  return [WINDOWS_ACCOUNT_NAME, NAME_CLAIM, ...ACCOUNT_CLAIMS.map(([type]) => type)].map((type) =>
    claimOfFact(type, { provenance }, AD_AUTHORITY),
  );
}

export function notKnown(type: string): Fact {
  return { provenance: unknown(`this user's ${type} is not known`) };
}
