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

async function admits(patterns: readonly string[], { keyStore, alias }: Merlin): Promise<boolean> {
  const certificate = keyStore?.keyEntry(alias)?.certificate;
  const compiled = await Promise.all(patterns.map((it) => compilePattern(it).catch(() => undefined)));
  return certificate !== undefined && compiled.some((matches) => matches?.(subjectOf(certificate)));
}

/** Without services of its own, an operation checks no audience. */
function hasOtherTokens(operation: Bean, issue: Bean): boolean {
  const services = operation.beans('services');
  return (
    (services.length > 0 && fingerprintOf(services) !== fingerprintOf(issue.beans('services'))) ||
    (operation.flag('encryptIssuedToken') && !issue.flag('encryptIssuedToken'))
  );
}

/** The operations of an endpoint that were narrower in CXF than they would be here, where all are set up like Issue. */
export async function narrowerOperations(
  { provider, path }: CxfEndpoint,
  sts: CxfSts,
  signer: Merlin,
  { gaps }: Conversion,
): Promise<Scope[]> {
  const closed: Scope[] = [];
  const close = (scope: Scope, key: string, name: string, reason: string): unknown =>
    gaps.closes(scope, { key, name, reasons: [reason] }) && closed.push(scope);
  for (const name of OPERATIONS) {
    const operation = operationOf(provider, name);
    if (!operation) continue;
    const scope = name === 'issue' ? 'delegation' : name;
    const validators = operation.beans('tokenValidators').filter(({ type }) => type === 'SAMLTokenValidator');
    const patterns = validators.flatMap((it) => it.texts('subjectConstraints'));
    const key = 'SAMLTokenValidator.subjectConstraints';
    if (patterns.length > 0) {
      gaps.differs(
        key,
        `Give any issuer that you list under trust.issuers these subjectPatterns: ${patterns.join(', ')}`,
      );
      if (!(await admits(patterns, signer)))
        close(scope, key, key, "They do not admit the STS's own tokens, which are always accepted here.");
    }
    const own = [`${path}:${name}`, `${name} at ${path}`] as const;
    if (fingerprintOf(operation.beans('stsProperties')) !== fingerprintOf([sts.properties]))
      close(
        scope,
        ...own,
        'It has other stsProperties than Issue. Here, all operations have the same issuer and keys.',
      );
    const givesTokens = name === 'renew' || (name === 'validate' && operation.beans('tokenProviders').length > 0);
    if (givesTokens && hasOtherTokens(operation, sts.operation))
      close(
        name === 'renew' ? name : 'exchange',
        ...own,
        'It has other services or encryption than Issue. Here, all operations have the same.',
      );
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
