import { createHmac, hash, type KeyObject } from 'node:crypto';

/** CryptoAPI's PUBLICKEYBLOB for an RSA key exchange key. */
function publicKeyBlob(key: KeyObject): Buffer {
  if (key.asymmetricKeyType !== 'rsa') throw new Error('Peer Channel needs RSA certificates on both sides');
  const { n = '' } = key.export({ format: 'jwk' });
  const modulus = Buffer.from(n, 'base64url').reverse();
  const sizes = Buffer.alloc(8);
  sizes.writeUInt32LE(modulus.length * 8, 0);
  sizes.writeUInt32LE(Number(key.asymmetricKeyDetails?.publicExponent), 4);
  return Buffer.concat([Buffer.from('0602000000a40000', 'hex'), Buffer.from('RSA1'), sizes, modulus]);
}

/** MC-PRCH: proves the mesh password, and ties the proof to a node's TLS key. */
export function peerAuthenticator(password: string, nodeKey: KeyObject): Buffer {
  const key = Buffer.from(password.trim(), 'utf16le');
  return createHmac('sha256', key)
    .update(hash('sha256', key, 'buffer'))
    .update(publicKeyBlob(nodeKey))
    .digest();
}
