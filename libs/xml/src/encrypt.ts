import { constants, createCipheriv, publicEncrypt, randomBytes, type CipherGCM, type KeyObject } from 'node:crypto';
import { DIGESTS, ds, RSA_OAEP, XENC, xenc, type Cipher } from './algorithms.js';
import type { Content, Tag } from './write.js';

function cipherData(bytes: Buffer): Tag {
  return xenc('CipherData', {}, xenc('CipherValue', {}, bytes.toString('base64')));
}

export interface Encryption {
  readonly cipher: Cipher;
  readonly key: Buffer;
  readonly type: 'Element' | 'Content';
  readonly id?: string;
  readonly keyInfo?: Content;
}

/** XML Encryption 1.1 §5.2: the IV, the ciphertext and, for GCM, the tag. */
export function encryptData(plaintext: string, { cipher, key, type, id, keyInfo }: Encryption): Tag {
  const iv = randomBytes(cipher.mode === 'gcm' ? 12 : 16);
  const aes = createCipheriv(`aes-${cipher.keyBytes * 8}-${cipher.mode}`, key.subarray(0, cipher.keyBytes), iv);
  const parts = [iv, aes.update(plaintext), aes.final()];
  if (cipher.mode === 'gcm') parts.push((aes as CipherGCM).getAuthTag());
  return xenc(
    'EncryptedData',
    { Id: id, Type: XENC + type },
    xenc('EncryptionMethod', { Algorithm: cipher.uri }),
    keyInfo !== undefined && ds('KeyInfo', {}, keyInfo),
    cipherData(Buffer.concat(parts)),
  );
}

/** Wraps a key for its recipient with RSA-OAEP, in the form that every stack reads. */
export function encryptKey(key: Buffer, recipient: KeyObject, keyInfo: Content, id?: string): Tag {
  const wrapped = publicEncrypt({ key: recipient, padding: constants.RSA_PKCS1_OAEP_PADDING, oaepHash: 'sha1' }, key);
  return xenc(
    'EncryptedKey',
    { Id: id },
    xenc('EncryptionMethod', { Algorithm: RSA_OAEP }, ds('DigestMethod', { Algorithm: DIGESTS.sha1 })),
    ds('KeyInfo', {}, keyInfo),
    cipherData(wrapped),
  );
}
