import { createDecipheriv, webcrypto, type DecipherGCM, type KeyObject } from 'node:crypto';
import { CIPHERS, DIGESTS, DS, RSA_OAEP, RSA_OAEP_11, XENC, XENC11, type Cipher } from './algorithms.js';
import { XmlSecurityError } from './errors.js';
import type { PrivateKey } from './private-key.js';
import type { XmlElement } from './tree.js';

const AES_BLOCK = 16;
const GCM_IV = 12;
const GCM_TAG = 16;

/** Only inline ciphertext: a CipherReference would make us fetch what the sender names. */
export function cipherValue(encrypted: XmlElement): Buffer {
  return encrypted.required(XENC, 'CipherData').required(XENC, 'CipherValue').bytes;
}

export function cipherOf(encryptedData: XmlElement): Cipher {
  const algorithm = encryptedData.required(XENC, 'EncryptionMethod').attribute('Algorithm');
  const cipher = Object.values(CIPHERS).find(({ uri }) => uri === algorithm);
  if (!cipher) throw new XmlSecurityError('only AES is accepted as a cipher, 3DES never');
  return cipher;
}

function decryptGcm(bytes: Buffer, key: Buffer, name: string): Buffer {
  if (bytes.length < GCM_IV + GCM_TAG) throw new Error('too short');
  const aes = createDecipheriv(name, key, bytes.subarray(0, GCM_IV)) as DecipherGCM;
  aes.setAuthTag(bytes.subarray(-GCM_TAG));
  return Buffer.concat([aes.update(bytes.subarray(GCM_IV, -GCM_TAG)), aes.final()]);
}

function decryptCbc(bytes: Buffer, key: Buffer, name: string): Buffer {
  // XML Encryption §5.2.1 fixes only the last byte of the padding, so it is not PKCS#7.
  const aes = createDecipheriv(name, key, bytes.subarray(0, AES_BLOCK)).setAutoPadding(false);
  const padded = Buffer.concat([aes.update(bytes.subarray(AES_BLOCK)), aes.final()]);
  const padding = padded.at(-1) ?? 0;
  if (padding < 1 || padding > AES_BLOCK) throw new Error('bad padding');
  return padded.subarray(0, -padding);
}

export function decryptData(encryptedData: XmlElement, key: Buffer): string {
  const { mode, keyBytes } = cipherOf(encryptedData);
  const decrypt = mode === 'gcm' ? decryptGcm : decryptCbc;
  try {
    // As WSS4J does with a token's key that is longer than the suite needs.
    const plaintext = decrypt(cipherValue(encryptedData), key.subarray(0, keyBytes), `aes-${keyBytes * 8}-${mode}`);
    return new TextDecoder('utf-8', { fatal: true }).decode(plaintext);
  } catch {
    throw new XmlSecurityError('an EncryptedData does not decrypt');
  }
}

type OaepHash = 'SHA-1' | 'SHA-256';

/** Refuses all but RSA-OAEP whose digest and mask use one hash. RSA 1.5 is open to Bleichenbacher's attack. */
export function keyTransportOf(encryptedKey: XmlElement): OaepHash {
  const method = encryptedKey.required(XENC, 'EncryptionMethod');
  const algorithm = method.attribute('Algorithm');
  const digest = method.child(DS, 'DigestMethod')?.attribute('Algorithm') ?? DIGESTS.sha1;
  const mask = method.child(XENC11, 'MGF')?.attribute('Algorithm') ?? `${XENC11}mgf1sha1`;
  if (algorithm === RSA_OAEP || algorithm === RSA_OAEP_11) {
    if (digest === DIGESTS.sha1 && mask === `${XENC11}mgf1sha1`) return 'SHA-1';
    if (digest === DIGESTS.sha256 && mask === `${XENC11}mgf1sha256`) return 'SHA-256';
  }
  throw new XmlSecurityError('only RSA-OAEP, with SHA-1 or SHA-256 throughout, is accepted for keys, RSA 1.5 never');
}

const importedKeys: Record<OaepHash, WeakMap<KeyObject, Promise<webcrypto.CryptoKey>>> = {
  'SHA-1': new WeakMap(),
  'SHA-256': new WeakMap(),
};

function importKey(key: KeyObject, hash: OaepHash): Promise<webcrypto.CryptoKey> {
  const imported =
    importedKeys[hash].get(key) ??
    webcrypto.subtle.importKey(
      'pkcs8',
      key.export({ format: 'der', type: 'pkcs8' }),
      { name: 'RSA-OAEP', hash },
      false,
      ['decrypt'],
    );
  importedKeys[hash].set(key, imported);
  return imported;
}

/** Goes through Web Crypto, which unlike `privateDecrypt` runs on the thread pool. */
async function decryptHere(key: KeyObject, hash: OaepHash, bytes: Buffer): Promise<Buffer> {
  return Buffer.from(await webcrypto.subtle.decrypt({ name: 'RSA-OAEP' }, await importKey(key, hash), bytes));
}

export async function decryptKey(encryptedKey: XmlElement, key: PrivateKey): Promise<Buffer> {
  const [hash, bytes] = [keyTransportOf(encryptedKey), cipherValue(encryptedKey)];
  const secret = await ('decrypt' in key
    ? key.decrypt(hash === 'SHA-1' ? 'sha1' : 'sha256', bytes)
    : decryptHere(key, hash, bytes).catch(() => undefined));
  if (!secret) throw new XmlSecurityError('an EncryptedKey does not decrypt');
  return secret;
}
