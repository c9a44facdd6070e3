import { isCompactJwt, StsError, type PresentedToken } from '#lib/trust';
import {
  ANY_NAMESPACE,
  certificateElementsIn,
  DS,
  readCertificate,
  WSC_13,
  WSC_2005,
  WSSE,
  type XmlElement,
} from '#lib/xml';
import { readUsernameToken } from './username-token.js';

export function isCertificateToken(element: XmlElement): boolean {
  return element.is(WSSE, 'BinarySecurityToken') && /#X509(v3)?$/.test(element.attribute('ValueType')?.trim() ?? '');
}

export function isConversationToken(element: XmlElement, name: string): boolean {
  return element.is(WSC_13, name) || element.is(WSC_2005, name);
}

/** A JWT comes as it is or, as AD FS and WCF put it into a BinarySecurityToken, in base64. */
function jwtIn({ value }: XmlElement): string | undefined {
  return [value, Buffer.from(value, 'base64').toString()].find(isCompactJwt);
}

function certificateIn(element: XmlElement): PresentedToken | undefined {
  if (isCertificateToken(element)) return { format: 'certificate', certificate: readCertificate(element), chain: [] };
  if (element.namespace !== DS) return undefined;
  const [certificate, ...chain] = certificateElementsIn(element).map(readCertificate);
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
  if (element.is(WSSE, 'BinarySecurityToken')) {
    throw new StsError(
      'BadRequest',
      'A BinarySecurityToken must hold an X.509 certificate or a JWT. Kerberos is not supported.',
    );
  }
  return { format: 'xml', element };
}
