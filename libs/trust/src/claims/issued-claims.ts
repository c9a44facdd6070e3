import { CLAIM_PROPERTIES, NAME_FORMAT, NAME_IDENTIFIER, type Claim } from '../model/claims.js';
import { mayName, type Provenance } from '../model/provenance.js';
import { StsError } from '../model/errors.js';
import type { RuleClaim } from '../model/rules.js';
import type { TokenSpec } from '../model/tokens.js';
import { noteCause, type AuditRecord } from '../model/audit-record.js';
import { withLineFeeds } from './claims.js';
import { unprovenSubject } from './name-id.js';
import { mayCarry } from './protected-claims.js';

export type Subject = TokenSpec['subject'] & { readonly origin?: string; readonly provenance: Provenance };

/** The nameidentifier claim becomes the NameID. As in AD FS, rules that issue none give a token without one. */
export function subjectAmong(issued: readonly RuleClaim[]): Subject | undefined {
  const names = issued.filter(({ type, isHypothetical }) => type === NAME_IDENTIFIER && !isHypothetical);
  const [name] = names;
  if (!name) return undefined;
  const unfit = names.map((it) => it.decidedBy ?? (mayName(it.provenance) ? undefined : it.provenance)).find(Boolean);
  if (unfit) throw unprovenSubject(unfit);
  if (name.value.trim() === '' || names.some(({ value }) => value !== name.value)) {
    const origins = [...new Set(names.map(({ origin }) => origin))].join(' and ');
    throw new StsError(
      'RequestFailed',
      'The claim rules give this user several name identifiers, or an empty one.',
      `no single name identifier comes of ${origins}`,
    );
  }
  const { value, properties, origin, provenance } = name;
  const [qualifier, partyQualifier] = ['namequalifier', 'spnamequalifier'].map(
    (it) => properties[`${CLAIM_PROPERTIES}/${it}`],
  );
  return { value, format: properties[NAME_FORMAT] ?? '', qualifier, partyQualifier, origin, provenance };
}

/** The issued claims as a token holds them: by type, each value once. */
export function claimsAmong(issued: readonly RuleClaim[], audit: AuditRecord): Claim[] {
  const byType = new Map<string, { readonly nameFormat?: string; readonly origins: Map<string, RuleClaim> }>();
  for (const each of issued) {
    const { type, value, provenance, decidedBy, properties } = each;
    const outage = [decidedBy, each.presence].find((it) => it?.isOutage);
    if (outage) noteCause(audit, `claims may be missing: ${outage.reason}`);
    if (type === NAME_IDENTIFIER || each.isHypothetical) continue;
    const why =
      decidedBy ?? (mayCarry(type, value, provenance) && !provenance.affectsIssuance ? undefined : provenance);
    if (why) {
      noteCause(audit, `the claim ${type} is left out: ${why.reason}`);
      continue;
    }
    const claim = byType.get(type) ?? {
      nameFormat: properties[`${CLAIM_PROPERTIES}/attributename`],
      origins: new Map(),
    };
    byType.set(type, claim);
    const text = withLineFeeds(value);
    if (!claim.origins.has(text)) claim.origins.set(text, each);
  }
  return Array.from(byType, ([uri, { nameFormat, origins }]) => ({
    uri,
    nameFormat,
    values: [...origins.keys()],
    origins: [...origins.values()],
  }));
}
