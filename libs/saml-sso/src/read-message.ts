import { verify, type X509Certificate } from 'node:crypto';
import { inflateRawSync } from 'node:zlib';
import { isStrongEnough } from '#lib/certificates';
import type { Parameters } from '#lib/http';
import { SAML2, SAML2_PROTOCOL } from '#lib/saml';
import { excerpt, StsError } from '#lib/trust';
import {
  decodeXml,
  DS,
  IdIndex,
  isSignedBy,
  parseDateTime,
  readSignature,
  SIGNATURE_METHODS,
  verifyReferences,
  XmlSecurityError,
  type Signature,
  type XmlElement,
} from '#lib/xml';

const MAX_INFLATED_BYTES = 131_072;

const ELEMENTS = { SAMLRequest: ['AuthnRequest', 'LogoutRequest'], SAMLResponse: ['LogoutResponse'] };
type MessageName = keyof typeof ELEMENTS;

export interface SamlMessage {
  readonly element: XmlElement;
  readonly id: string;
  readonly issuer: string;
  readonly relayState?: string;
  /** Absent if it is not signed. */
  readonly signature?: { readonly isSha1: boolean; readonly isBy: (certificate: X509Certificate) => boolean };
}

export const invalid = (message: string): StsError => new StsError('InvalidRequest', message);

/** SAML core §1.3.3: a time without a zone is UTC. NaN if it cannot be read. */
export function instantOf(text: string = ''): number {
  try {
    return parseDateTime(text, 'The time');
  } catch {
    return NaN;
  }
}

/** SAML bindings §3.4.4.1 and §3.5.4. Some service providers also deflate what they post. */
function decode(name: MessageName, encoded: string, isPost: boolean): string {
  const bytes = Buffer.from(encoded.replaceAll(' ', '+'), 'base64');
  try {
    return decodeXml(inflateRawSync(bytes, { maxOutputLength: MAX_INFLATED_BYTES }));
  } catch (error) {
    if (error instanceof RangeError)
      throw new StsError('TooLarge', `${name} inflates to more than ${MAX_INFLATED_BYTES} bytes.`);
    if (!isPost) throw invalid(`${name} must be deflated, and then encoded in base64.`);
    return decodeXml(bytes);
  }
}

/** SAML bindings §3.4.4.1: it covers these parameters as they were sent. */
function querySignatureOf(message: MessageName, parameters: Parameters): SamlMessage['signature'] {
  const value = parameters.get('Signature');
  if (value === undefined || parameters.isPost) return undefined;
  const method = Object.values(SIGNATURE_METHODS).find(({ uri }) => uri === parameters.get('SigAlg'));
  const pairs = parameters.query.slice(1).split('&');
  const signed = [message, 'RelayState', 'SigAlg'].flatMap((name) => {
    const pair = pairs.find((it) => it.startsWith(`${name}=`));
    if (pair === undefined && parameters.get(name) !== undefined)
      throw invalid(`${name} must be spelled in this way in a signed request.`);
    // An empty value counts as none, so it must not stand before the one that is read.
    if (pair === `${name}=` && parameters.get(name) !== undefined)
      throw invalid(`The request has two values for ${name}.`);
    return pair ?? [];
  });
  // node-saml signs another encoding of the same values than it sends.
  const encodedAgain = [...new URLSearchParams(signed.join('&'))].map(
    ([name, text]) => `${name}=${encodeURIComponent(text)}`,
  );
  const [texts, signature] = [new Set([signed.join('&'), encodedAgain.join('&')]), Buffer.from(value, 'base64')];
  return {
    isSha1: method?.hash === 'sha1',
    isBy: ({ publicKey: key }) =>
      method !== undefined &&
      method.keyType === key.asymmetricKeyType &&
      isStrongEnough(key) &&
      (['der', 'ieee-p1363'] as const).some((dsaEncoding) =>
        [...texts].some((text) => verify(method.hash, Buffer.from(text), { key, dsaEncoding }, signature)),
      ),
  };
}

function readableSignature(holder: XmlElement): Signature {
  try {
    return readSignature(holder, true);
  } catch (error) {
    throw error instanceof XmlSecurityError
      ? invalid(`The request's signature cannot be read: ${error.message}.`)
      : error;
  }
}

/** SAML core §5.4.2: one reference, to the element that holds the signature. */
function envelopedSignatureOf(element: XmlElement): SamlMessage['signature'] {
  const holder = element.child(DS, 'Signature');
  if (!holder) return undefined;
  const signature = readableSignature(holder);
  const coversRequest = (): boolean => {
    try {
      return verifyReferences(signature, new IdIndex(element))[0] === element;
    } catch (error) {
      if (error instanceof XmlSecurityError) return false;
      throw error;
    }
  };
  return {
    isSha1: signature.method.hash === 'sha1',
    isBy: ({ publicKey }) => isSignedBy(signature, publicKey) && coversRequest(),
  };
}

export function readMessage(parameters: Parameters, parse: (xml: string) => XmlElement): SamlMessage {
  const name = parameters.get('SAMLRequest') === undefined ? 'SAMLResponse' : 'SAMLRequest';
  const element = parse(decode(name, parameters.get(name) ?? '', parameters.isPost).trimStart());
  if (!ELEMENTS[name].some((expected) => element.is(SAML2_PROTOCOL, expected)))
    throw invalid(
      `${name} must hold a SAML 2.0 ${ELEMENTS[name].join(' or ')}, not ${excerpt(element.localName, 80)}.`,
    );
  const [id = '', issuer] = [element.attribute('ID'), element.child(SAML2, 'Issuer')?.text.trim()];
  if (!/^[\w.:-]{1,256}$/.test(id) || !issuer || issuer.length > 1024)
    throw invalid('The message needs an ID and an Issuer.');
  const signature = querySignatureOf(name, parameters) ?? envelopedSignatureOf(element);
  return { element, id, issuer, signature, relayState: parameters.context('RelayState') };
}
