import { createSecretKey, randomBytes, type KeyObject, type X509Certificate } from 'node:crypto';
import type { Policy, Token } from '#lib/security-policy';
import { issuerOf, type KeyPair } from '#lib/trust';
import {
  ds,
  encryptKey,
  referenceByIdentifier,
  referenceByThumbprint,
  referenceByUri,
  vocabulary,
  WSC_13,
  WSS,
  WSS11,
  wsse,
  wsse11,
  wsu,
  type Cipher,
  type PrivateKey,
  type Tag,
} from '#lib/xml';
import { deriveKey } from './derived-key.js';
import { keyIdentifiersOf } from './find-certificate.js';
import type { MessageKey } from './message.js';

export interface ReplyKey<Key = KeyObject> {
  readonly key: Key;
  readonly reference: Tag;
  /** What the Security header must hold for the reference to lead anywhere. */
  readonly token?: Tag;
}

export const SIGNING_KEY_ID = 'signing-key';
const ENCRYPTION_KEY_ID = 'encryption-key';
const ENCRYPTED_KEY = `${WSS11}#EncryptedKey`;
const X509 = `${WSS}-x509-token-profile-1.0#X509`;
const SAML_PROFILE = 'http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile';

function referenceToSecret({ root, derivedIn = WSC_13 }: MessageKey): Tag {
  if (root.kind === 'wrapped')
    return referenceByIdentifier(root.sha1, `${ENCRYPTED_KEY}SHA1`).set(wsse11, 'TokenType', ENCRYPTED_KEY);
  if (root.kind === 'token' && root.token.format === 'context')
    return referenceByUri(root.token.identifier, `${derivedIn}/sct`);
  const id = root.element?.attribute('ID');
  const [type, valueType] = id ? ['V2.0', '1.1#SAMLID'] : ['V1.1', '1.0#SAMLAssertionID'];
  const identifier = wsse(
    'KeyIdentifier',
    { ValueType: `${SAML_PROFILE}-${valueType}` },
    id ?? root.element?.attribute('AssertionID'),
  );
  return wsse('SecurityTokenReference', {}, identifier).set(wsse11, 'TokenType', `${SAML_PROFILE}-1.1#SAML${type}`);
}

function referenceToCertificate(certificate: X509Certificate, token: Token | undefined, { wss11 }: Policy): Tag {
  const form = (token?.kind === 'x509' ? token.reference : undefined) ?? (wss11 ? 'Thumbprint' : 'IssuerSerial');
  const [identifier] = form === 'KeyIdentifier' ? keyIdentifiersOf(certificate) : [];
  if (identifier) return referenceByIdentifier(identifier, `${X509}SubjectKeyIdentifier`);
  if (form === 'Thumbprint') return referenceByThumbprint(certificate);
  const serial = certificate.serialNumber.replace(/\w+/, (hex) => BigInt(`0x${hex}`).toString());
  const name = ds(
    'X509IssuerSerial',
    {},
    ds('X509IssuerName', {}, issuerOf(certificate)),
    ds('X509SerialNumber', {}, serial),
  );
  return wsse('SecurityTokenReference', {}, ds('X509Data', {}, name));
}

/** The request's secret itself or, if the request derived its key, one that is derived afresh in the same way. */
function fromSecret(used: MessageKey, id: string, length: number): ReplyKey {
  const { derivedIn, derivedBy, root, key } = used;
  if (derivedIn === undefined) return { key, reference: referenceToSecret(used) };
  const wsc = vocabulary('wsc', derivedIn);
  const nonce = randomBytes(16);
  const derived = deriveKey(root.key, nonce, length);
  if (!derivedBy)
    return {
      key: derived,
      reference: referenceToSecret(used).set(wsc, 'Nonce', nonce.toString('base64')).set(wsc, 'Length', String(length)),
    };
  const content = [
    referenceToSecret(used),
    wsc('Offset', {}, '0'),
    wsc('Length', {}, String(length)),
    wsc('Nonce', {}, nonce.toString('base64')),
  ];
  return {
    key: derived,
    reference: referenceByUri(`#${id}`, `${derivedIn}/dk`),
    token: wsc('DerivedKeyToken', {}, content).set(wsu, 'Id', id),
  };
}

/** `ours` is the key that the caller knows us by. */
export function signingKey(signature: MessageKey, ours: KeyPair | undefined, policy: Policy): ReplyKey<PrivateKey> {
  if (signature.root.key.type === 'secret')
    return fromSecret(signature, SIGNING_KEY_ID, signature.key.symmetricKeySize ?? 32);
  if (!ours) throw new Error('The asymmetric binding needs an RSA key (the encryption setting).');
  const { privateKey: key, certificate } = ours;
  const inclusion = policy.recipientToken?.inclusion;
  if (inclusion !== 'Always' && inclusion !== 'AlwaysToInitiator')
    return { key, reference: referenceToCertificate(certificate, policy.recipientToken, policy) };
  const attributes = { ValueType: `${X509}v3`, EncodingType: `${WSS}-soap-message-security-1.0#Base64Binary` };
  const token = wsse('BinarySecurityToken', attributes, certificate.raw.toString('base64')).set(
    wsu,
    'Id',
    SIGNING_KEY_ID,
  );
  return { key, reference: referenceByUri(`#${SIGNING_KEY_ID}`, `${X509}v3`), token };
}

export function encryptionKey(
  signature: MessageKey,
  body: MessageKey | undefined,
  cipher: Cipher,
  policy: Policy,
): ReplyKey {
  const caller = signature.root.kind === 'public' ? signature.root.certificate : undefined;
  if (!caller) return fromSecret(body ?? signature, ENCRYPTION_KEY_ID, cipher.keyBytes);
  const secret = randomBytes(cipher.keyBytes);
  return {
    key: createSecretKey(secret),
    reference: referenceByUri(`#${ENCRYPTION_KEY_ID}`, ENCRYPTED_KEY).set(wsse11, 'TokenType', ENCRYPTED_KEY),
    token: encryptKey(
      secret,
      caller.publicKey,
      referenceToCertificate(caller, policy.token, policy),
      ENCRYPTION_KEY_ID,
    ),
  };
}
