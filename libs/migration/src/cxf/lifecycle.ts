import { compilePattern } from '#lib/certificates';
import { subjectOf } from '#lib/trust';
import type { CxfSts } from './choose-sts.js';
import type { Conversion } from './conversion.js';
import type { ServedEndpoint } from './endpoints.js';
import type { CxfEndpoint } from './find-endpoints.js';
import type { Scope } from './known-beans.js';
import type { Merlin } from './merlin.js';
import { operationOf, OPERATIONS } from './operations.js';
import { fingerprintOf, type Bean } from './spring/bean.js';

/** The operations of an endpoint that would not accept this STS's tokens in CXF, as they do here. */
export async function foreignOperations(
  { provider, path }: CxfEndpoint,
  sts: CxfSts,
  signer: Merlin,
  { gaps }: Conversion,
): Promise<Scope[]> {
  const certificate = signer.keyStore?.keyEntry(signer.alias)?.certificate;
  const matchesUs = async (pattern: string): Promise<boolean> =>
    certificate !== undefined &&
    (await compilePattern(pattern).then(
      (matches) => matches(subjectOf(certificate)),
      () => false,
    ));
  const closed: Scope[] = [];
  for (const name of OPERATIONS) {
    const operation = operationOf(provider, name);
    const scope = name === 'issue' ? 'delegation' : name;
    const patterns =
      operation
        ?.beans('tokenValidators')
        .flatMap((it) => (it.type === 'SAMLTokenValidator' ? it.texts('subjectConstraints') : [])) ?? [];
    const key = 'SAMLTokenValidator.subjectConstraints';
    if (patterns.length > 0)
      gaps.differs(
        key,
        `Give any issuer that you list under trust.issuers these subjectPatterns: ${patterns.join(', ')}`,
      );
    if (patterns.length > 0 && !(await Promise.all(patterns.map(matchesUs))).includes(true))
      if (
        gaps.closes(scope, {
          key,
          name: key,
          reasons: ["They do not admit the STS's own tokens, which are always accepted here."],
        })
      )
        closed.push(scope);
    if (operation && fingerprintOf(operation.beans('stsProperties')) !== fingerprintOf([sts.properties]))
      if (
        gaps.closes(scope, {
          key: `${path}:${name}`,
          name: `${name} at ${path}`,
          reasons: ['It has other stsProperties than Issue. Here, all operations have the same issuer and keys.'],
        })
      )
        closed.push(scope);
  }
  return closed;
}

/** The settings for Renew and Cancel. Where endpoints differ, the strictest counts. */
export function importLifecycle(served: readonly ServedEndpoint[], { draft }: Conversion): void {
  const partsOf = (name: 'renew' | 'cancel', property: string, type: string): Bean[] =>
    served
      .flatMap(({ old }) => operationOf(old.provider, name)?.beans(property) ?? [])
      .filter((it) => it.type === type);
  const renewers = partsOf('renew', 'tokenRenewers', 'SAMLTokenRenewer');
  if (renewers.some((it) => it.flag('verifyProofOfPossession', true))) draft.set('renewBearerTokens', false);
  const windows = renewers.map((it) =>
    it.flag('allowRenewalAfterExpiry') ? Number(it.text('maxExpiry') ?? 1800) || 0 : 0,
  );
  if (windows.length > 0) draft.set('renewAfterExpirySeconds', Math.min(...windows));
  const cancellers = partsOf('cancel', 'tokenCancellers', 'SCTCanceller');
  if (cancellers.length > 0 && cancellers.every((it) => !it.flag('verifyProofOfPossession', true)))
    draft.set('secureConversation', { cancelNeedsProof: false });
  const offers = ({ settings: { operations = OPERATIONS, tokenExchange } }: ServedEndpoint): boolean =>
    operations.includes('renew') ||
    operations.includes('cancel') ||
    (operations.includes('validate') && tokenExchange !== false);
  if (served.some(({ settings }) => settings.callers ?? settings.tlsClients))
    draft.nextSteps.push(
      'A caller with a certificate has no roles. To make it a delegate, list its subject, as openssl x509 -noout -subject -nameopt RFC2253 prints it.',
    );
  if (served.some(offers))
    draft.nextSteps.push(
      "A service that exchanges or renews its callers' tokens must now be a delegate. List it under delegation.callers of the relying parties and of noAudience. One that cancels them needs the realm role sts-delegate.",
    );
  if (
    served.some(
      ({ settings: { operations = OPERATIONS }, delegation }) =>
        operations.includes('validate') || delegation.tokens.length > 0,
    )
  )
    draft.nextSteps.push(
      'CXF accepted tokens from every signer in its key store. List any other issuer under trust.issuers.',
    );
}
