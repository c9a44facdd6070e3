import type { Exchange } from '#lib/http';
import type { FaultCode, StsError } from '#lib/trust';
import { replaceNonXml, vocabulary, wsse, type Tag } from '#lib/xml';
import { writeTimestamp } from '#lib/ws-security';
import { writeAddressing, type Addressing } from './addressing.js';
import { SOAP_1_1, writeEnvelope, type SoapVersion } from './envelope.js';
import { ADDRESSING, type TrustVersion } from '#lib/ws-trust';

/** What is known of a request's dialect when it fails. It is filled in as the request is read. */
export interface FaultContext {
  version: SoapVersion;
  trust: TrustVersion;
  addressing?: Addressing;
  /** Whether a reply to this request would have a Timestamp. */
  isSecured?: boolean;
}

type Party = 'Sender' | 'Receiver' | 'MustUnderstand' | 'VersionMismatch';

const CODES: Readonly<Record<FaultCode, readonly [Party, 'wsse' | 'wst', string]>> = {
  FailedAuthentication: ['Sender', 'wsse', 'FailedAuthentication'],
  InvalidSecurity: ['Sender', 'wsse', 'InvalidSecurity'],
  FailedCheck: ['Sender', 'wsse', 'FailedCheck'],
  MessageExpired: ['Sender', 'wsse', 'MessageExpired'],
  UnsupportedAlgorithm: ['Sender', 'wsse', 'UnsupportedAlgorithm'],
  InvalidScope: ['Sender', 'wst', 'InvalidScope'],
  InvalidRequest: ['Sender', 'wst', 'InvalidRequest'],
  BadRequest: ['Sender', 'wst', 'BadRequest'],
  TooLarge: ['Sender', 'wst', 'InvalidRequest'],
  InvalidTimeRange: ['Sender', 'wst', 'InvalidTimeRange'],
  NotFound: ['Sender', 'wst', 'InvalidRequest'],
  NotAcceptable: ['Sender', 'wst', 'InvalidRequest'],
  UnableToRenew: ['Sender', 'wst', 'UnableToRenew'],
  RequestFailed: ['Sender', 'wst', 'RequestFailed'],
  Forbidden: ['Sender', 'wst', 'RequestFailed'],
  MustUnderstand: ['MustUnderstand', 'wst', 'InvalidRequest'],
  VersionMismatch: ['VersionMismatch', 'wst', 'InvalidRequest'],
  Unavailable: ['Receiver', 'wst', 'RequestFailed'],
  Internal: ['Receiver', 'wst', 'RequestFailed'],
};

const plain = vocabulary('', '');
const sts = vocabulary('sts', 'urn:keycloak-sts');
const XML = { prefix: 'xml', uri: 'http://www.w3.org/XML/1998/namespace' };

function writeFault({ code, message }: StsError, requestId: string, { version, trust }: FaultContext): Tag {
  const { s } = version;
  const [party, prefix, name] = CODES[code];
  const subcodeNamespace = { prefix, uri: prefix === 'wsse' ? wsse.uri : trust.namespace };
  const subcode = `${prefix}:${name}`;
  const text = replaceNonXml(message);
  const detail = sts('RequestId', {}, requestId);
  if (version === SOAP_1_1) {
    const faultcode = party === 'Sender' ? subcode : `s:${party === 'Receiver' ? 'Server' : party}`;
    return s(
      'Fault',
      {},
      plain('faultcode', {}, faultcode),
      plain('faultstring', {}, text),
      plain('detail', {}, detail),
    ).declare(subcodeNamespace);
  }
  // MSAL reads no fault without a prefixed Subcode and a Reason.
  return s(
    'Fault',
    {},
    s('Code', {}, s('Value', {}, `s:${party}`), s('Subcode', {}, s('Value', {}, subcode))),
    s('Reason', {}, s('Text', {}, text).set(XML, 'lang', 'en')),
    s('Detail', {}, detail),
  ).declare(subcodeNamespace);
}

export function sendFault(
  error: StsError,
  { request, reply, audit }: Exchange,
  context: FaultContext,
  challenges: readonly string[] = [],
): void {
  const { version, addressing } = context;
  const action = addressing?.namespace === ADDRESSING ? `${ADDRESSING}/soap/fault` : `${addressing?.namespace}/fault`;
  const body = version.s('Body', {}, writeFault(error, audit.id, context));
  // WCF shows a fault only if it has the Timestamp that a reply has. It expects a refused login to have none.
  const security = context.isSecured && CODES[error.code][1] === 'wst' ? writeTimestamp() : undefined;
  const envelope = writeEnvelope(version, { headers: writeAddressing(addressing, action, version), security, body });
  if (error.code === 'Unavailable') reply.header('retry-after', error.retryAfterSeconds);
  const asksAgain = challenges.length > 0 && (error.code === 'FailedAuthentication' || !request.headers.authorization);
  if (asksAgain) reply.header('www-authenticate', challenges);
  reply
    .code(error.code === 'Unavailable' ? 503 : asksAgain ? 401 : 500)
    .type(version.contentType)
    .send(envelope);
}
