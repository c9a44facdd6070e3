// A WS-Security sender of the tests' own, on xmldom and node:crypto, so that each protection can be left out.
import {
  constants,
  createCipheriv,
  createDecipheriv,
  createHmac,
  hash,
  publicEncrypt,
  randomBytes,
  randomUUID,
  sign,
  X509Certificate,
} from 'node:crypto';
import { ExclusiveCanonicalization } from 'xml-crypto';
import type { Identity } from './pki.js';
import { Reply, Xml } from './reply.js';
import { SOAP12, timestamp, WSA, WSC, WSS, WSSE, WSU } from './requests.js';

export const DS = 'http://www.w3.org/2000/09/xmldsig#';
export const XENC = 'http://www.w3.org/2001/04/xmlenc#';
export const C14N = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const WSS11 = 'http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1';
const NAMESPACES = `xmlns:s="${SOAP12}" xmlns:a="${WSA}" xmlns:o="${WSSE}" xmlns:u="${WSU}" xmlns:c="${WSC}" xmlns:ds="${DS}" xmlns:e="${XENC}"`;

export function canonical(xml: string) {
  const element = new Xml(`<root ${NAMESPACES}>${xml}</root>`).document.documentElement.firstChild;
  return new ExclusiveCanonicalization().process(element, {}).toString();
}

/** TLS 1.0's P_hash, written out apart from the product's. */
export function pSha1(secret: Buffer, seed: Buffer, length: number) {
  const hmac = (data: Buffer) => createHmac('sha1', secret).update(data).digest();
  let output = Buffer.alloc(0);
  for (let a = hmac(seed); output.length < length; a = hmac(a))
    output = Buffer.concat([output, hmac(Buffer.concat([a, seed]))]);
  return output.subarray(0, length);
}

export const reference = (uri: string) =>
  `<o:SecurityTokenReference><o:Reference URI="${uri}"/></o:SecurityTokenReference>`;
export const keyIdentifier = (type: string, value: string) =>
  `<o:SecurityTokenReference><o:KeyIdentifier ValueType="${type}">${value}</o:KeyIdentifier></o:SecurityTokenReference>`;
export const thumbprint = (cert: string) =>
  keyIdentifier(`${WSS11}#ThumbprintSHA1`, hash('sha1', new X509Certificate(cert).raw, 'base64'));
export const samlReference = (id: string) =>
  keyIdentifier('http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLID', id);
export const x509Data = ({ base64 }: Identity) =>
  `<ds:X509Data xmlns:ds="${DS}"><ds:X509Certificate>${base64}</ds:X509Certificate></ds:X509Data>`;
export const binaryToken = ({ base64 }: Identity, id = 'cert') =>
  `<o:BinarySecurityToken u:Id="${id}" ValueType="${WSS}-x509-token-profile-1.0#X509v3">${base64}</o:BinarySecurityToken>`;
export const withId = (xml: string, id: string) => xml.replace(/^<[\w:]+/, `$& u:Id="${id}"`);
export const freshTimestamp = () => timestamp(undefined, undefined, `ts-${randomUUID()}`);
export const addressTo = (url: string) => `<a:To u:Id="to">${url}</a:To>`;
export const bodyOf = (content: string) => `<s:Body u:Id="body">${content}</s:Body>`;

/** Signs the parts, each of which carries an id. A Buffer is an HMAC key, a string a private key. */
export function signature(
  parts: string[],
  key: Buffer | string,
  keyInfo: string,
  { digest = 'sha256', enveloped = false, edit = (xml: string) => xml, bytes = Infinity } = {},
) {
  const method = `${digest === 'sha1' ? DS : MORE}${typeof key === 'string' ? 'rsa' : 'hmac'}-${digest}`;
  const transforms = `${enveloped ? `<ds:Transform Algorithm="${DS}enveloped-signature"/>` : ''}<ds:Transform Algorithm="${C14N}"/>`;
  const references = parts.map(
    (part) =>
      `<ds:Reference URI="#${/(?:Id|ID)="([^"]+)"/.exec(part)![1]}"><ds:Transforms>${transforms}</ds:Transforms>` +
      `<ds:DigestMethod Algorithm="${digest === 'sha1' ? DS : XENC}${digest}"/><ds:DigestValue>${hash(digest, canonical(part), 'base64')}</ds:DigestValue></ds:Reference>`,
  );
  const signedInfo = edit(
    `<ds:SignedInfo><ds:CanonicalizationMethod Algorithm="${C14N}"/><ds:SignatureMethod Algorithm="${method}"/>${references.join('')}</ds:SignedInfo>`,
  );
  const data = Buffer.from(canonical(signedInfo));
  const value =
    typeof key === 'string'
      ? sign(digest, data, key)
      : createHmac(digest, key).update(data).digest().subarray(0, bytes);
  return `<ds:Signature xmlns:ds="${DS}">${signedInfo}<ds:SignatureValue>${value.toString('base64')}</ds:SignatureValue><ds:KeyInfo>${keyInfo}</ds:KeyInfo></ds:Signature>`;
}

export function message(headers: string, security: string, body: string) {
  return `<s:Envelope ${NAMESPACES}><s:Header>${headers}<o:Security>${security}</o:Security></s:Header>${body}</s:Envelope>`;
}

/** A request whose Timestamp is signed with this key, as proof that the sender holds it. */
export function proving(key: Buffer | string, keyInfo: string, tokens: string, content: string, options = {}) {
  const stamp = freshTimestamp();
  return message('', stamp + tokens + signature([stamp], key, keyInfo, options), bodyOf(content));
}

const cipherData = (bytes: Buffer) =>
  `<e:CipherData><e:CipherValue>${bytes.toString('base64')}</e:CipherValue></e:CipherData>`;

export function encryptedKey(
  secret: Buffer,
  cert: string,
  { id = 'key', keyInfo = thumbprint(cert), method = 'rsa-oaep-mgf1p' } = {},
) {
  const wrapped = publicEncrypt(
    { key: cert, padding: method === 'rsa-1_5' ? constants.RSA_PKCS1_PADDING : constants.RSA_PKCS1_OAEP_PADDING },
    secret,
  );
  return `<e:EncryptedKey Id="${id}"><e:EncryptionMethod Algorithm="${XENC}${method}"/><ds:KeyInfo>${keyInfo}</ds:KeyInfo>${cipherData(wrapped)}</e:EncryptedKey>`;
}

export function encrypted(plaintext: string, key: Buffer, id: string, keyInfo = reference('#key')) {
  const iv = randomBytes(16);
  const aes = createCipheriv(`aes-${key.length * 8}-cbc`, key, iv);
  const bytes = Buffer.concat([iv, aes.update(plaintext), aes.final()]);
  const method = `<e:EncryptionMethod Algorithm="${XENC}aes${key.length * 8}-cbc"/>`;
  return `<e:EncryptedData Id="${id}">${method}<ds:KeyInfo>${keyInfo}</ds:KeyInfo>${cipherData(bytes)}</e:EncryptedData>`;
}

export const referenceList = (...ids: string[]) =>
  `<e:ReferenceList>${ids.map((id) => `<e:DataReference URI="#${id}"/>`).join('')}</e:ReferenceList>`;

/** The reply's Body, decrypted. */
export function openReply(reply: Reply, key: Buffer) {
  if (reply.code) throw new Error(`${reply.code}: ${reply.reason}`);
  const bytes = Buffer.from(reply.all('CipherValue').at(-1).textContent, 'base64');
  const aes = createDecipheriv(`aes-${key.length * 8}-cbc`, key, bytes.subarray(0, 16));
  return new Reply({ ...reply, text: Buffer.concat([aes.update(bytes.subarray(16)), aes.final()]).toString() });
}

/**
 * A request under a binding. `token` is a UsernameToken, `signer` a caller's certificate, `context` a context's secret.
 * `unsigned` and `inClear` name the parts to leave unprotected.
 */
export function bound(stsCert: string, content: string, options: Record<string, any> = {}) {
  const {
    token,
    signer,
    context,
    unsigned = [],
    inClear = [],
    secret = context?.secret ?? randomBytes(32),
    keyOptions,
    signOptions,
    more = '',
    editBody = (xml: string) => xml,
  } = options;
  const parts: Record<string, string> = {
    timestamp: options.stamp ?? freshTimestamp(),
    to: addressTo('urn:sts'),
    body: bodyOf(content),
    ...(token && { token: withId(token, 'login') }),
  };
  const signed = Object.keys(parts)
    .filter((name) => !unsigned.includes(name))
    .map((name) => parts[name]);
  const keyInfo = reference(context?.id ?? '#key');
  const proof = signature(
    signed,
    options.signingKey ?? signer?.key ?? secret,
    options.signingKeyInfo ?? (signer ? reference('#cert') : keyInfo),
    signOptions,
  );
  const hide = (name: string, xml: string) =>
    inClear.includes(name) ? xml : encrypted(xml, secret, `hidden-${name}`, keyInfo);
  const hiddenBody = inClear.includes('body') ? '' : referenceList('hidden-body');
  const keys = (context ? '' : encryptedKey(secret, stsCert, keyOptions)) + (signer ? binaryToken(signer) : '') + more;
  const security =
    parts.timestamp +
    keys +
    hiddenBody +
    (token ? hide('token', parts.token) : '') +
    (options.noSignature ? '' : hide('signature', proof));
  return { secret, xml: message(parts.to, security, bodyOf(hide('body', editBody(content)))) };
}
