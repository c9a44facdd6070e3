import { CLAIM_PROPERTIES, NAME_FORMAT, NAME_IDENTIFIER, type Claim } from '../model/claims.js';
import { rulesOut } from '../model/doubt.js';
import { StsError } from '../model/errors.js';
import { DENY, PERMIT, type RuleClaim } from '../model/rules.js';
import type { TokenSpec } from '../model/tokens.js';
import { noteCause, type RequestTrail } from '../model/trail.js';
import { withLineFeeds } from './claims.js';
import { unprovenSubject } from './name-id.js';

export type Subject = TokenSpec['subject'] & { readonly origin?: string };

/** The nameidentifier claim becomes the NameID. As in AD FS, rules that issue none give a token without one. */
export function subjectAmong(issued: readonly RuleClaim[]): Subject | undefined {
  const names = issued.filter(({ type }) => type === NAME_IDENTIFIER);
  const [name] = names;
  if (!name) return undefined;
  const doubt = names.map((it) => it.doubt ?? it.restsOn).find(Boolean);
  if (doubt) throw unprovenSubject(doubt);
  if (name.value.trim() === '' || names.some(({ value }) => value !== name.value)) {
    const origins = [...new Set(names.map(({ origin }) => origin))].join(' and ');
    throw new StsError(
      'RequestFailed',
      'The claim rules give this user several name identifiers, or an empty one.',
      `no single name identifier comes of ${origins}`,
    );
  }
  const { value, properties, origin } = name;
  const [qualifier, partyQualifier] = ['namequalifier', 'spnamequalifier'].map(
    (it) => properties[`${CLAIM_PROPERTIES}/${it}`],
  );
  return { value, format: properties[NAME_FORMAT] ?? '', qualifier, partyQualifier, origin };
}

/** The issued claims as a token holds them: by type, each value once. */
export function claimsAmong(issued: readonly RuleClaim[], trail: RequestTrail): Claim[] {
  const byType = new Map<string, { readonly nameFormat?: string; readonly origins: Map<string, string | undefined> }>();
  for (const { type, value, doubt, restsOn, origin, properties } of issued) {
    if (type === NAME_IDENTIFIER) continue;
    const why = restsOn ?? (rulesOut(doubt, type) ? doubt : undefined);
    if (why) {
      noteCause(trail, `the claim ${type} is left out: ${why.reason}`);
      continue;
    }
    const claim = byType.get(type) ?? {
      nameFormat: properties[`${CLAIM_PROPERTIES}/attributename`],
      origins: new Map(),
    };
    byType.set(type, claim);
    const text = withLineFeeds(value);
    if (!claim.origins.has(text)) claim.origins.set(text, origin);
  }
  return Array.from(byType, ([uri, { nameFormat, origins }]) => ({
    uri,
    nameFormat,
    values: [...origins.keys()],
    origins: [...origins.values()],
  }));
}

/** One permit is needed, and one deny wins. Returns why access is refused. */
export function refusalAmong(issued: readonly RuleClaim[]): string | undefined {
  const denial = issued.find(({ type }) => type.toLowerCase() === DENY);
  if (denial) return `denied by ${denial.origin}`;
  const permits = issued.filter(({ type }) => type === PERMIT);
  if (permits.some(({ restsOn }) => !restsOn)) return undefined;
  return permits[0]
    ? `the permit of ${permits[0].origin} does not count: ${permits[0].restsOn?.reason}`
    : 'no authorization rule permits this user';
}
