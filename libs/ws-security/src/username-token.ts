import type { NamedUser, PasswordCredential } from '#lib/trust';
import { ANY_NAMESPACE, parseDateTime, WSSE, type XmlElement } from '#lib/xml';
import { invalidSecurity } from './failures.js';

const MAX_NONCE_BYTES = 1024;

function nonceOf(token: XmlElement): Buffer | undefined {
  const element = token.child(WSSE, 'Nonce');
  if (!element) return undefined;
  const nonce = element.bytes;
  if (nonce.length === 0 || nonce.length > MAX_NONCE_BYTES)
    throw invalidSecurity(`A Nonce needs 1 to ${MAX_NONCE_BYTES} bytes.`);
  return nonce;
}

/** Nothing unless the element is a UsernameToken without a password. */
export function readNamedUser(token: XmlElement): NamedUser | undefined {
  if (!token.is(WSSE, 'UsernameToken') || token.child(ANY_NAMESPACE, 'Password')) return undefined;
  return { format: 'name', username: token.required(WSSE, 'Username').text };
}

/** UsernameToken Profile 1.1 §3.1. A password is taken exactly as sent. */
export function readUsernameToken(token: XmlElement): PasswordCredential {
  const username = token.required(WSSE, 'Username').text;
  const password = token.required(WSSE, 'Password');
  const nonce = nonceOf(token);
  const createdText = token.child(ANY_NAMESPACE, 'Created')?.value;
  const created = createdText === undefined ? undefined : parseDateTime(createdText, "The UsernameToken's Created");
  const type = password.attribute('Type', ANY_NAMESPACE)?.trim() || 'PasswordText';
  if (/(^|[#:])PasswordText$/i.test(type))
    return { format: 'password', username, password: password.text, nonce, created };
  if (!/(^|[#:])PasswordDigest$/i.test(type))
    throw invalidSecurity("The Password's Type must be PasswordText or PasswordDigest.");
  // Without both, a digest could be replayed for ever.
  if (!nonce || !createdText)
    throw invalidSecurity('A PasswordDigest needs a Nonce and a Created. Or send PasswordText over TLS.');
  const salt = Buffer.concat([nonce, Buffer.from(createdText)]);
  return { format: 'password', username, password: { value: password.bytes, salt }, nonce, created };
}
