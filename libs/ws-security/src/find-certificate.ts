import { hash, type X509Certificate } from 'node:crypto';
import type { CertificateReference } from '#lib/security-policy';
import { issuerOf } from '#lib/trust';
import { DS, thumbprintOf, WSSE, type XmlElement } from '#lib/xml';

const KEY_IDENTIFIER_OID = Buffer.from('0603551d0e', 'hex');

/** The certificate's extension or, as Java computes it when there is none, RFC 5280 §4.2.1.2 (1). */
export function keyIdentifiersOf({ raw, publicKey }: X509Certificate): Buffer[] {
  const at = raw.indexOf(KEY_IDENTIFIER_OID);
  const start = at + KEY_IDENTIFIER_OID.length + 4;
  const stated = at < 0 ? [] : [raw.subarray(start, start + (raw[start - 1] ?? 0))];
  if (publicKey.asymmetricKeyType !== 'rsa') return stated;
  return [...stated, hash('sha1', publicKey.export({ format: 'der', type: 'pkcs1' }), 'buffer')];
}

export function formOf(reference: XmlElement | undefined): CertificateReference | undefined {
  if (reference?.child(DS, 'X509Data')?.child(DS, 'X509IssuerSerial')) return 'IssuerSerial';
  const type = reference?.child(WSSE, 'KeyIdentifier')?.attribute('ValueType');
  return type === undefined ? undefined : type.endsWith('#ThumbprintSHA1') ? 'Thumbprint' : 'KeyIdentifier';
}

function byIssuerAndSerial(name: XmlElement, among: readonly X509Certificate[]): X509Certificate | undefined {
  const serial = name.required(DS, 'X509SerialNumber').value;
  const squeezed = (text: string): string => text.replaceAll(' ', '').toLowerCase();
  const issuer = squeezed(name.required(DS, 'X509IssuerName').value);
  const sameSerial = among.filter(
    ({ serialNumber }) => !serialNumber.startsWith('-') && BigInt(`0x${serialNumber}`).toString() === serial,
  );
  // Stacks spell names differently, so the name only parts equal serial numbers. The key must still fit.
  return sameSerial.find((certificate) => squeezed(issuerOf(certificate)) === issuer) ?? sameSerial[0];
}

/** X.509 Token Profile 1.1 §3.2: finds the certificate that a reference names without carrying it. */
export function findCertificate(reference: XmlElement, among: readonly X509Certificate[]): X509Certificate | undefined {
  const issuerSerial = reference.child(DS, 'X509Data')?.child(DS, 'X509IssuerSerial');
  if (issuerSerial) return byIssuerAndSerial(issuerSerial, among);
  const identifier = reference.child(WSSE, 'KeyIdentifier');
  if (!identifier) return undefined;
  const type = identifier.attribute('ValueType') ?? '';
  if (type.endsWith('#ThumbprintSHA1'))
    return among.find((certificate) => thumbprintOf(certificate).equals(identifier.bytes));
  if (type.endsWith('#X509SubjectKeyIdentifier'))
    return among.find((certificate) => keyIdentifiersOf(certificate).some((it) => it.equals(identifier.bytes)));
  return type.endsWith('#X509v3') ? among.find(({ raw }) => raw.equals(identifier.bytes)) : undefined;
}
