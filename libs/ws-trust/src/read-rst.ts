import { isDeepStrictEqual } from 'node:util';
import {
  excerpt,
  StsError,
  type Dialect,
  type OperationName,
  type PresentedToken,
  type RequestReader,
  type TrustRequest,
} from '#lib/trust';
import type { References } from '#lib/ws-security';
import { ANY_NAMESPACE, parseDateTime, type XmlElement } from '#lib/xml';
import { TRUST_13, TRUST_14, TRUST_2005 } from './namespaces.js';
import { checkChildren, checkSecondaryChildren } from './children.js';
import { Fields, invalidRequest, lastSegment, readBoolean } from './fields.js';
import { readAlgorithms } from './read-algorithms.js';
import { readAppliesTo, readParticipants, type AppliesTo } from './read-applies-to.js';
import { readClaims } from './read-claims.js';
import { readKeyRequest } from './read-key.js';
import { readTokens, withValues } from './read-tokens.js';
import { NO_VENDOR_CONTENT, readVendorContent } from './read-vendor-content.js';
import { isStatusType, tokenTypeOf } from './token-types.js';
import { OPERATION_NAMES, WS_TRUST_13, WS_TRUST_2005, type TrustVersion } from './trust-version.js';

/** A request, and what its answer must echo. */
export interface Rst {
  readonly request: TrustRequest;
  readonly trust: TrustVersion;
  readonly context?: string;
  readonly appliesTo?: AppliesTo;
}

export interface RstSource {
  readonly dialect: Dialect;
  readonly references: References;
  readonly readers: readonly RequestReader[];
  /** The operation, where the address names it. */
  readonly operation?: OperationName;
}

export function trustVersionOf({ namespace, localName }: XmlElement): TrustVersion {
  if (namespace === TRUST_2005) return WS_TRUST_2005;
  if (namespace === TRUST_13 || namespace === TRUST_14) return WS_TRUST_13;
  throw invalidRequest(
    `${excerpt(localName, 80)} is in the namespace "${excerpt(namespace)}". Send a RequestSecurityToken in ${TRUST_13} or ${TRUST_2005}.`,
  );
}

function checkName(rst: XmlElement): void {
  if (rst.localName !== 'RequestSecurityToken')
    throw invalidRequest(`A RequestSecurityToken was expected, not ${excerpt(rst.localName, 80)}.`);
}

function readOperation(fields: Fields, named: OperationName | undefined): OperationName {
  const uri = fields.value('RequestType') ?? named;
  if (uri === undefined) throw invalidRequest(`The request needs a RequestType, such as ${TRUST_13}/Issue.`);
  const operation = lastSegment(uri).replace(/^batch/, '');
  if (!Object.hasOwn(OPERATION_NAMES, operation)) {
    throw invalidRequest(
      `The RequestType "${excerpt(uri)}" is unknown. Issue, Validate, Renew, Cancel and their batches are accepted.`,
    );
  }
  if (named && operation !== named)
    throw invalidRequest(`The URL asks for ${named}, but the RequestType for ${operation}.`);
  return operation as OperationName;
}

function readLifetime(lifetime: XmlElement): TrustRequest['lifetime'] {
  const [created, expires] = ['Created', 'Expires'].map((name) => {
    const text = lifetime.child(ANY_NAMESPACE, name)?.value;
    return text === undefined ? undefined : parseDateTime(text, `The Lifetime's ${name}`);
  });
  return { created, expires };
}

export async function readRst(
  element: XmlElement,
  { dialect, references, readers, operation: named }: RstSource,
): Promise<Rst> {
  const trust = trustVersionOf(element);
  checkName(element);
  const fields = new Fields(element);
  const operation = readOperation(fields, named);
  const vendor = readers.length > 0 ? await readVendorContent(fields, readers, operation) : NO_VENDOR_CONTENT;
  const isUnread = (child: XmlElement): boolean => !vendor.elements.has(child);
  checkChildren(element.elements.filter(isUnread), OPERATION_NAMES[operation]);
  if (fields.secondary) checkSecondaryChildren(fields.secondary.elements);
  const typeUri = fields.valueOrSecondary('TokenType');
  const tokenTypeUri = operation === 'validate' && typeUri !== undefined && isStatusType(typeUri) ? undefined : typeUri;
  const appliesTo = readAppliesTo(fields);
  const lifetime = fields.elementOrSecondary('Lifetime');
  const renewing = fields.elementOrSecondary('Renewing');
  const request: TrustRequest = {
    operation,
    dialect,
    tokenTypeUri,
    tokenType: tokenTypeUri && tokenTypeOf(tokenTypeUri),
    audience: appliesTo?.address,
    participants: readParticipants(fields, appliesTo?.address),
    claims: readClaims(fields.withSecondary('Claims').filter(isUnread), vendor.claims),
    requestValues: vendor.values,
    lifetime: lifetime && readLifetime(lifetime),
    renewing: renewing && {
      allow: readBoolean(renewing, 'Allow', true),
      afterExpiry: readBoolean(renewing, 'OK', false),
    },
    key: await readKeyRequest(fields, references),
    ...readAlgorithms(fields),
    ...readTokens(fields, operation, references, vendor.values),
  };
  return { request, trust, context: element.attribute('Context'), appliesTo };
}

export async function readBatch({ elements }: XmlElement, source: RstSource, limit: number): Promise<Rst[]> {
  if (elements.length === 0) throw invalidRequest('The RequestSecurityTokenCollection is empty.');
  if (elements.length > limit)
    throw new StsError('TooLarge', `The batch has more than ${limit} requests (limits.batchSize).`);
  const batch: Rst[] = [];
  for (const element of elements) batch.push(await readRst(element, source));
  if (new Set(batch.map(({ request }) => request.operation)).size > 1)
    throw invalidRequest('All requests of a batch need the same RequestType.');
  return batch;
}

/** The caller's credential, with the values for its PasswordValidator. It is checked once for a whole batch. */
export function withRequestValues<Evidence extends { readonly credential: PresentedToken }>(
  evidence: Evidence,
  batch: readonly Rst[],
): Evidence {
  const values = batch[0]?.request.requestValues;
  if (
    batch.some(({ request }) => request.requestValues !== values && !isDeepStrictEqual(request.requestValues, values))
  )
    throw invalidRequest("All requests of a batch need the same values in a vendor's own elements.");
  return values ? { ...evidence, credential: withValues(evidence.credential, values) } : evidence;
}
