import { createSecretKey, type KeyObject } from 'node:crypto';
import { pSha1 } from '#lib/trust';
import { XmlSecurityError, type XmlElement } from '#lib/xml';

const DEFAULT_LABEL = 'WS-SecureConversationWS-SecureConversation';
const MIN_BYTES = 16;
const MAX_BYTES = 64;
const MAX_OFFSET = 256;
const MAX_SEED_BYTES = 1024;

/** WS-SecureConversation §7. */
export function deriveKey(
  secret: KeyObject,
  nonce: Buffer,
  length: number,
  offset: number = 0,
  label: string = DEFAULT_LABEL,
): KeyObject {
  return createSecretKey(
    pSha1(secret.export(), Buffer.concat([Buffer.from(label), nonce]), offset + length).subarray(offset),
  );
}

/** From a DerivedKeyToken or, for an implied key (§7.3), from the attributes of a SecurityTokenReference. */
export function readDerivedKey(token: XmlElement, namespace: string, secret: KeyObject): KeyObject {
  const number = (name: string): number | undefined => {
    const text = token.attribute(name, namespace) ?? token.child(namespace, name)?.value;
    if (text !== undefined && !/^\d{1,4}$/.test(text))
      throw new XmlSecurityError(`a derived key's ${name} is no small number`);
    return text === undefined ? undefined : Number(text);
  };
  const length = number('Length') ?? 32;
  const offset = number('Offset') ?? (number('Generation') ?? 0) * length;
  const implied = token.attribute('Nonce', namespace);
  const nonce = implied === undefined ? token.required(namespace, 'Nonce').bytes : Buffer.from(implied, 'base64');
  const label = token.child(namespace, 'Label')?.text;
  if (secret.type !== 'secret' || !(token.attribute('Algorithm') ?? '/dk/p_sha1').endsWith('/dk/p_sha1')) {
    throw new XmlSecurityError('keys are derived from secrets only, with P_SHA1');
  }
  // A short key can be guessed, and a far offset costs a hash for every 20 bytes.
  if (
    length < MIN_BYTES ||
    length > MAX_BYTES ||
    offset > MAX_OFFSET ||
    nonce.length + (label?.length ?? 0) > MAX_SEED_BYTES
  ) {
    throw new XmlSecurityError("a derived key's length, offset or nonce is out of bounds");
  }
  return deriveKey(secret, nonce, length, offset, label);
}
