import { createSecretKey, randomBytes } from 'node:crypto';
import { InvalidToken, StsError } from '../model/errors.js';
import type { Caller } from '../model/identity.js';
import type { Grant, KeyDelivery, KeyRequest } from '../model/messages.js';
import type { CertificateTrust } from '../model/settings.js';
import type { ProofKey } from '../model/tokens.js';
import type { TokenProvider } from '../ports.js';
import { pSha1 } from './p-sha1.js';

export interface KeyAgreement {
  readonly proofKey?: ProofKey;
  readonly delivery?: KeyDelivery;
}

function checkSize(what: string, bits: number): void {
  if (bits < 128 || bits > 512 || bits % 8 !== 0) {
    throw new StsError('InvalidRequest', `${what} has ${bits} bits. Whole bytes from 128 to 512 bits are accepted.`);
  }
}

/** WS-Trust §4.4.3: the server's entropy, the client's, or both. */
function agreeOnSecret({ sizeBits, entropy }: KeyRequest, caller: Caller): KeyAgreement {
  if (caller.needsClientEntropy && !entropy)
    throw new StsError('InvalidSecurity', "This endpoint's policy needs the client's Entropy for a secret key.");
  if (caller.needsServerEntropy && entropy?.kind === 'key')
    throw new StsError(
      'InvalidSecurity',
      "This endpoint's policy adds the server's entropy. Send a Nonce in Entropy, not a key.",
    );
  // WCF sends a KeySize of 0 for "no preference".
  const bits = sizeBits || 256;
  checkSize('KeySize', bits);
  if (entropy?.kind === 'key') {
    checkSize('The key in Entropy', entropy.bytes.length * 8);
    return { proofKey: { key: createSecretKey(entropy.bytes) } };
  }
  const random = randomBytes(bits / 8);
  if (!entropy) return { proofKey: { key: createSecretKey(random) }, delivery: { secret: random } };
  if (entropy.bytes.length < 16) throw new StsError('InvalidRequest', 'The nonce in Entropy needs at least 128 bits.');
  return {
    proofKey: { key: createSecretKey(pSha1(entropy.bytes, random, bits / 8)) },
    delivery: { serverEntropy: random },
  };
}

function agreeOnPublicKey({ useKey }: KeyRequest, { certificate }: Caller): KeyAgreement {
  const proofKey = useKey ?? (certificate && { key: certificate.publicKey, certificate });
  if (!proofKey)
    throw new StsError('InvalidRequest', 'KeyType PublicKey needs UseKey, with a certificate or a key value.');
  const { modulusLength = 0, namedCurve } = proofKey.key.asymmetricKeyDetails ?? {};
  if (modulusLength < 2048 && namedCurve !== 'prime256v1') {
    throw new StsError('InvalidRequest', 'UseKey must be an RSA key of 2048 bits or more, or a P-256 key.');
  }
  return { proofKey };
}

/** A bare key has no issuer, so it must be that of a listed certificate. */
export function checkPublicKey({ key, certificate }: ProofKey, trust: CertificateTrust): void {
  const listed = certificate ?? trust.known.find(({ publicKey }) => publicKey.equals(key));
  try {
    if (!listed) throw new InvalidToken('The key is that of no listed certificate.');
    trust.check(listed, []);
  } catch (error) {
    if (!(error instanceof InvalidToken)) throw error;
    throw new StsError('RequestFailed', 'The key in UseKey is not trusted (trust.publicKeys).', error.detail);
  }
}

export function agreeOnKey(provider: TokenProvider, request: KeyRequest, caller: Caller): KeyAgreement {
  const { type = 'bearer', useKey, isRequired } = request;
  const isSecret = provider.proofKeys === 'secret';
  if (useKey && (type !== 'public' || isSecret))
    throw new StsError('InvalidRequest', 'UseKey goes with the KeyType PublicKey, and not with a security context.');
  if (isRequired && (provider.proofKeys === 'never' ? type !== 'bearer' : isSecret && type === 'public'))
    throw new StsError(
      'InvalidRequest',
      `A token of the type ${provider.type} cannot have the keyType that is asked for.`,
    );
  if (provider.proofKeys === 'never') return {};
  if (isSecret || type === 'symmetric') return agreeOnSecret(request, caller);
  return type === 'public' ? agreeOnPublicKey(request, caller) : {};
}

export function describeKey(proofKey: ProofKey | undefined): Pick<Grant, 'keyType' | 'keySizeBits'> {
  const bytes = proofKey?.key.symmetricKeySize;
  return bytes ? { keyType: 'symmetric', keySizeBits: bytes * 8 } : { keyType: proofKey ? 'public' : 'bearer' };
}
