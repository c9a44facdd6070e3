import { excerpt, type KeyRequest, type KeyType } from '#lib/trust';
import type { References } from '#lib/ws-security';
import { XENC, type XmlElement } from '#lib/xml';
import { invalidRequest, lastSegment, type Fields } from './fields.js';

const KEY_TYPES = new Map<string, KeyType>([
  ['bearer', 'bearer'],
  ['noproofkey', 'bearer'],
  ['symmetrickey', 'symmetric'],
  ['publickey', 'public'],
]);

export function keyTypeOf(uri: string): KeyType {
  const type = KEY_TYPES.get(lastSegment(uri));
  if (!type)
    throw invalidRequest(`The KeyType "${excerpt(uri)}" is unknown. Bearer, SymmetricKey and PublicKey are accepted.`);
  return type;
}

async function readEntropy(
  { elements: [secret, another] }: XmlElement,
  references: References,
): Promise<KeyRequest['entropy']> {
  if (!another && secret?.is(XENC, 'EncryptedKey')) return { kind: 'key', bytes: await references.unwrap(secret) };
  const type = lastSegment(secret?.attribute('Type')?.trim() ?? 'SymmetricKey');
  if (another || secret?.localName !== 'BinarySecret' || !['nonce', 'symmetrickey'].includes(type)) {
    throw invalidRequest('Entropy must hold one EncryptedKey, or one BinarySecret of the Type Nonce or SymmetricKey.');
  }
  return { kind: type === 'nonce' ? 'nonce' : 'key', bytes: secret.bytes };
}

export async function readKeyRequest(fields: Fields, references: References): Promise<KeyRequest> {
  const type = fields.valueOrSecondary('KeyType');
  const size = fields.valueOrSecondary('KeySize');
  const entropy = fields.element('Entropy');
  const useKey = fields.element('UseKey');
  if (size !== undefined && !/^\d{1,6}$/.test(size)) throw invalidRequest('KeySize must be a number of bits.');
  if (lastSegment(fields.value('ComputedKeyAlgorithm') ?? 'PSHA1') !== 'psha1')
    throw invalidRequest('The only ComputedKeyAlgorithm is PSHA1.');
  return {
    type: type === undefined ? undefined : keyTypeOf(type),
    sizeBits: size === undefined ? undefined : Number(size),
    entropy: entropy && (await readEntropy(entropy, references)),
    useKey: useKey && references.publicKeyIn(useKey),
  };
}
