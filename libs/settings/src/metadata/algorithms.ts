import type { X509Certificate } from 'node:crypto';
import { isStrongEnough } from '#lib/certificates';
import type { Application } from '#lib/metadata';
import { signatureAlgorithmFor, type KeyPair, type RelyingParty } from '#lib/trust';
import { CIPHERS, DIGESTS, RSA_OAEP, SIGNATURE_METHODS } from '#lib/xml';
import type { PartySettings } from '../schema.js';
import { listOf, type Note } from './status.js';

const BEST_CIPHERS = ['aes256-gcm', 'aes128-gcm', 'aes256-cbc', 'aes128-cbc'] as const;
// Never SHA-1: only the operator may choose that.
const BEST_SIGNATURES = ['rsa-sha256', 'rsa-sha384', 'rsa-sha512'] as const;
const KEY_TRANSPORT = /#(rsa-|kw-|ECDH|dh)/i;

export function canEncryptFor({ publicKey }: X509Certificate): boolean {
  return publicKey.asymmetricKeyType === 'rsa' && isStrongEnough(publicKey);
}

function isInDate({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);
}

/** SAML metadata §2.4.1.1, and its profile for algorithm support §2.3. */
export function encryptionFor(
  party: RelyingParty,
  written: PartySettings,
  { encryptionKeys }: Application,
  notes: Note[],
): Pick<RelyingParty, 'certificate' | 'encryptionAlgorithm'> {
  const usable = encryptionKeys.filter(({ certificate }) => certificate && canEncryptFor(certificate));
  const key = usable.find(({ certificate }) => certificate && isInDate(certificate)) ?? usable[0];
  const certificate = party.certificate ?? key?.certificate;
  if (!certificate && (party.encrypt || party.keyType === 'symmetric'))
    throw new Error(
      `it has no RSA certificate of 2048 bits or more for encryption, which ${party.encrypt ? 'encrypt' : 'keyType'} needs`,
    );
  const methods = key?.methods ?? encryptionKeys.flatMap((it) => it.methods);
  const ciphers = methods.filter((uri) => !KEY_TRANSPORT.test(uri));
  const transports = methods.filter((uri) => KEY_TRANSPORT.test(uri));
  const encryptionAlgorithm =
    written.encryptionAlgorithm ??
    BEST_CIPHERS.find((name) => ciphers.includes(CIPHERS[name].uri)) ??
    party.encryptionAlgorithm;

  if (usable.length < encryptionKeys.length)
    notes.push({ message: 'An encryption key is passed over: it is no RSA certificate of 2048 bits or more.' });
  if (key && !party.encrypt) notes.push({ message: 'It offers a key for encryption, and encrypt is not set.' });
  if (party.encrypt && ciphers.length > 0 && !ciphers.includes(CIPHERS[encryptionAlgorithm].uri))
    notes.push({
      message: `It lists the ciphers ${listOf(ciphers)}, and gets ${encryptionAlgorithm}.`,
      fix: 'Set encryptionAlgorithm to one that the application opens.',
    });
  if (certificate && transports.length > 0 && !transports.includes(RSA_OAEP))
    notes.push({
      message: `It lists the key transports ${listOf(transports)}, and the STS uses ${RSA_OAEP} alone.`,
      fix: party.encrypt ? 'Allow that one in the application.' : undefined,
    });
  return { certificate, encryptionAlgorithm };
}

/** The same profile, §2.4. */
export function signatureFor(
  party: RelyingParty,
  key: KeyPair,
  { signingMethods, digestMethods }: Application,
  notes: Note[],
): RelyingParty['signatureAlgorithm'] {
  const allows = (listed: readonly string[], uri: string): boolean => listed.length === 0 || listed.includes(uri);
  const fits = (name: keyof typeof SIGNATURE_METHODS): boolean =>
    allows(signingMethods, SIGNATURE_METHODS[name].uri) && allows(digestMethods, DIGESTS[SIGNATURE_METHODS[name].hash]);
  const usual = signatureAlgorithmFor(party, key);
  if (fits(usual)) return party.signatureAlgorithm;
  const other = !party.signatureAlgorithm && usual === 'rsa-sha256' ? BEST_SIGNATURES.find(fits) : undefined;
  if (!other)
    notes.push({
      message: `It lists the signature algorithms ${listOf([...signingMethods, ...digestMethods])}, and gets ${usual}.`,
      fix: 'Allow that one in the application, or set signatureAlgorithm.',
    });
  return other ?? party.signatureAlgorithm;
}
