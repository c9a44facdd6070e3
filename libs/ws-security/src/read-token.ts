import { X509Certificate } from 'node:crypto';
import { derValues } from '#lib/certificates';
import { isCompactJwt, StsError, type PresentedToken } from '#lib/trust';
import {
  ANY_NAMESPACE,
  certificateElementsIn,
  DS,
  readCertificate,
  WSC_13,
  WSC_2005,
  WSSE,
  XmlError,
  type XmlElement,
} from '#lib/xml';
import { readUsernameToken } from './username-token.js';

const MAX_PATH = 6;

export function isCertificateToken(element: XmlElement): boolean {
  return (
    element.is(WSSE, 'BinarySecurityToken') &&
    /#X509(v[13]|PKIPathv1)?$/.test(element.attribute('ValueType')?.trim() ?? '')
  );
}

export function isPathToken(element: XmlElement): boolean {
  return element.attribute('ValueType')?.trim().endsWith('#X509PKIPathv1') ?? false;
}

/** A certificate token's own certificate, then its issuers. A PkiPath has them the other way round (RFC 6066 §10.1). */
export function certificatesOf(token: XmlElement): [X509Certificate, ...X509Certificate[]] {
  if (!isPathToken(token)) return [readCertificate(token)];
  const links = derValues(derValues(token.bytes)[0]?.content);
  try {
    const [leaf, ...issuers] =
      links.length > MAX_PATH ? [] : links.reverse().map(({ whole }) => new X509Certificate(whole));
    if (leaf && [leaf, ...issuers].every(({ publicKey }) => publicKey.asymmetricKeyType)) return [leaf, ...issuers];
  } catch {
    // Refused below.
  }
  throw new XmlError(`A PKIPath token must hold 1 to ${MAX_PATH} X.509 certificates.`);
}

export function isConversationToken(element: XmlElement, name: string): boolean {
  return element.is(WSC_13, name) || element.is(WSC_2005, name);
}

/** A JWT comes as it is or, as AD FS and WCF put it into a BinarySecurityToken, in base64. */
function jwtIn({ value }: XmlElement): string | undefined {
  return [value, Buffer.from(value, 'base64').toString()].find(isCompactJwt);
}

function certificateIn(element: XmlElement): PresentedToken | undefined {
  if (element.namespace !== DS && !isCertificateToken(element)) return undefined;
  const [certificate, ...chain] =
    element.namespace === DS ? certificateElementsIn(element).map(readCertificate) : certificatesOf(element);
  return certificate && { format: 'certificate', certificate, chain };
}

/** Says which kind of token an element is. Whether it is any good is a validator's business. */
export function readToken(element: XmlElement): PresentedToken {
  if (element.is(WSSE, 'UsernameToken')) return readUsernameToken(element);
  if (isConversationToken(element, 'SecurityContextToken')) {
    return { format: 'context', identifier: element.required(ANY_NAMESPACE, 'Identifier').value };
  }
  const certificate = certificateIn(element);
  if (certificate) return certificate;
  const compact = element.elements.length === 0 ? jwtIn(element) : undefined;
  if (compact) return { format: 'jwt', compact };
  // A ValueType of a shop's own is left to its validator.
  const isStandard = /^$|^http:\/\/docs\.oasis-open\.org\/|jwt$/i.test(element.attribute('ValueType')?.trim() ?? '');
  if (element.is(WSSE, 'BinarySecurityToken') && isStandard) {
    throw new StsError(
      'BadRequest',
      'A BinarySecurityToken must hold an X.509 certificate or a JWT. Kerberos goes by HTTP Negotiate.',
    );
  }
  return { format: 'xml', element };
}
