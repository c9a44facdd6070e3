import { KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import type { KeyPair } from '#lib/trust';
import { toKeyPair } from './key-pair.js';
import { loadX509 } from './x509.js';

export type KeyAlgorithm = 'rsa' | 'ecdsa';

const DAY = 86_400_000;
const VALID_DAYS = 3 * 365;

const ALGORITHMS = {
  rsa: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', modulusLength: 2048, publicExponent: new Uint8Array([1, 0, 1]) },
  ecdsa: { name: 'ECDSA', hash: 'SHA-256', namedCurve: 'P-256' },
};

export async function generateKeyPair(algorithm: KeyAlgorithm): Promise<KeyPair<KeyObject>> {
  const [x509, keys] = await Promise.all([
    loadX509(),
    webcrypto.subtle.generateKey(ALGORITHMS[algorithm], true, ['sign', 'verify']),
  ]);
  const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: 'CN=keycloak-sts',
    // A day back, for verifiers whose clocks lag.
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + VALID_DAYS * DAY),
    signingAlgorithm: ALGORITHMS[algorithm],
    keys: keys as CryptoKeyPair,
    extensions: [
      new x509.KeyUsagesExtension(algorithm === 'rsa' ? digitalSignature | keyEncipherment : digitalSignature, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey as CryptoKey),
    ],
  });
  return toKeyPair(KeyObject.from(keys.privateKey), [new X509Certificate(Buffer.from(certificate.rawData))]);
}
