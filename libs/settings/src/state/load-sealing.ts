import type { KeyPair } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';

// The STS signs nothing else that starts like this.
const LABEL = Buffer.from('keycloak-sts sealing secret 1');

/** A secret that only the key's holders have, and all of them alike. So a seal lasts as long as the key's tokens do. */
async function secretOf({ privateKey, certificate }: KeyPair): Promise<Buffer | undefined> {
  // An RSA PKCS#1 v1.5 signature is the same each time (RFC 8017 §8.2), and an ECDSA one is not.
  if ('sign' in privateKey)
    return certificate.publicKey.asymmetricKeyType === 'rsa' ? privateKey.sign('sha256', LABEL) : undefined;
  // An RSA key's prime and an EC key's scalar are the same in every file format; the encoded key is not.
  const { p, d } = privateKey.export({ format: 'jwk' });
  const secret = p ?? d;
  return secret ? Buffer.from(secret, 'base64url') : undefined;
}

export async function loadSealing(
  { settings: { sealing }, errorAt }: LoadedSettings,
  signing: readonly KeyPair[],
): Promise<Buffer[]> {
  const ofKeys = await Promise.all(signing.map(secretOf));
  if (!sealing.secret && !ofKeys[0])
    throw errorAt(
      ['sealing', 'secret'],
      'missing; an ECDSA key in an HSM gives none. Make one with: openssl rand -base64 32',
    );
  const bytesOf = (secret: string | undefined): Buffer | undefined => (secret ? Buffer.from(secret) : undefined);
  return [bytesOf(sealing.secret), ...ofKeys, ...sealing.others.map(bytesOf)].filter((secret) => secret !== undefined);
}
