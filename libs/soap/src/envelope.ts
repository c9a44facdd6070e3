import { excerpt, StsError } from '#lib/trust';
import type { EnvelopeParts, Reply } from '#lib/ws-security';
import { ANY_NAMESPACE, vocabulary, writeXml, WSSE, wsse, type Tag, type Vocabulary, type XmlElement } from '#lib/xml';
import { ADDRESSING_VERSIONS, SOAP_11, SOAP_12 } from '#lib/ws-trust';

export interface SoapVersion {
  /** The prefix is `s`, because node-sp-auth finds the envelope by it. */
  readonly s: Vocabulary;
  readonly contentType: string;
}

export const SOAP_1_1: SoapVersion = { s: vocabulary('s', SOAP_11), contentType: 'text/xml; charset=utf-8' };
export const SOAP_1_2: SoapVersion = {
  s: vocabulary('s', SOAP_12),
  contentType: 'application/soap+xml; charset=utf-8',
};

/** For a fault to a request that could not be parsed. */
export function guessVersion(text: string, contentType: string = ''): SoapVersion {
  const start = text.slice(0, 4096);
  if (start.includes('soap-envelope')) return SOAP_1_2;
  return !start.includes('soap/envelope') && contentType.includes('soap+xml') ? SOAP_1_2 : SOAP_1_1;
}

export function versionOf(envelope: XmlElement): SoapVersion {
  if (envelope.is(SOAP_11, 'Envelope')) return SOAP_1_1;
  if (envelope.is(SOAP_12, 'Envelope')) return SOAP_1_2;
  const code = envelope.localName === 'Envelope' ? 'VersionMismatch' : 'InvalidRequest';
  throw new StsError(code, `The document must be a SOAP Envelope in the namespace ${SOAP_11} or ${SOAP_12}.`);
}

export function readEnvelope(envelope: XmlElement): EnvelopeParts {
  const header = envelope.child(envelope.namespace, 'Header');
  const body = envelope.required(envelope.namespace, 'Body');
  const stray = envelope.elements.find((element) => element !== header && element !== body);
  if (stray)
    throw new StsError(
      'InvalidRequest',
      `An Envelope holds a Header and a Body, and no further ${excerpt(stray.localName, 80)}.`,
    );
  return { envelope, header, body };
}

export function contentOf(body: XmlElement): XmlElement {
  const [content, another] = body.elements;
  if (!content || another) {
    throw new StsError(
      'InvalidRequest',
      'The Body must hold one element. Send several requests in a RequestSecurityTokenCollection.',
    );
  }
  return content;
}

const OUR_ROLES = /(\/actor\/next|\/role\/next|\/role\/ultimateReceiver)$/;

/** SOAP 1.1 §4.2.3, SOAP 1.2 §5.2.3. */
export function checkUnderstood({ header }: EnvelopeParts): void {
  for (const block of header?.elements ?? []) {
    if (block.is(WSSE, 'Security') || ADDRESSING_VERSIONS.includes(block.namespace)) continue;
    const role = block.attribute('actor', ANY_NAMESPACE) ?? block.attribute('role', ANY_NAMESPACE);
    const isRequired = ['1', 'true'].includes(block.attribute('mustUnderstand', ANY_NAMESPACE)?.trim() ?? '');
    if (isRequired && (!role || OUR_ROLES.test(role))) {
      throw new StsError(
        'MustUnderstand',
        `The header {${excerpt(block.namespace)}}${excerpt(block.localName, 80)} is marked mustUnderstand, and is unknown here.`,
      );
    }
  }
}

export function mustUnderstand(header: Tag, { s }: SoapVersion): Tag {
  return header.set(s, 'mustUnderstand', '1');
}

export function writeEnvelope(
  version: SoapVersion,
  { headers, security, body }: Reply,
  securityIsRequired: boolean = false,
): string {
  const { s } = version;
  const block = security !== undefined && wsse('Security', {}, security);
  if (block && securityIsRequired) mustUnderstand(block, version);
  return writeXml(s('Envelope', {}, (headers.length > 0 || block) && s('Header', {}, headers, block), body));
}
