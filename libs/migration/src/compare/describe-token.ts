import { hash, type KeyObject, type X509Certificate } from 'node:crypto';
import { compactDecrypt, compactVerify, decodeJwt, decodeProtectedHeader } from 'jose';
import { isAssertion, readAssertion } from '#lib/saml';
import { MICROSOFT_CLAIMS } from '#lib/trust';
import { readToken } from '#lib/ws-security';
import {
  decryptData,
  decryptKey,
  DS,
  IdIndex,
  isSignedBy,
  parseXml,
  readPublicKey,
  readSignature,
  verifyReferences,
  XENC,
  type XmlElement,
} from '#lib/xml';

/** What a relying party sees of a token, without its ids, instants and order. `unopened` is set if that is not all. */
export type TokenFacts = Readonly<Record<string, string | number | readonly string[] | undefined>>;

export interface Keys {
  /** Of relying parties. */
  readonly privateKeys: readonly KeyObject[];
  /** Ours. A JWT does not carry its certificate. */
  readonly certificate?: X509Certificate;
}

const UNOPENED = { unopened: "It is encrypted. Give the relying party's key with --key." };
const INSTANTS = [`${MICROSOFT_CLAIMS}/authenticationinstant`, 'auth_time'];

async function withAnyKey<Result>(
  { privateKeys }: Keys,
  open: (key: KeyObject) => Promise<Result>,
): Promise<Result | undefined> {
  return Promise.any(privateKeys.map(open)).catch(() => undefined);
}

function claimFacts(claims: readonly (readonly [string, readonly string[]])[]): TokenFacts {
  const facts: Record<string, string[]> = {};
  for (const [uri, values] of claims)
    facts[`claim ${uri}`] = INSTANTS.includes(uri)
      ? ['(an instant)']
      : [...new Set([...(facts[`claim ${uri}`] ?? []), ...values])].sort();
  return facts;
}

async function describeJwt(compact: string, keys: Keys): Promise<TokenFacts> {
  const { alg, enc } = decodeProtectedHeader(compact);
  if (enc) {
    const inner = await withAnyKey(keys, async (key) =>
      Buffer.from((await compactDecrypt(compact, key)).plaintext).toString(),
    );
    return { encryption: `${alg}, ${enc}`, ...(inner ? await describeJwt(inner, keys) : UNOPENED) };
  }
  const { iss, sub, aud = [], iat = 0, nbf = iat, exp = 0, jti: _, ...rest } = decodeJwt(compact);
  const isOurs =
    keys.certificate && (await compactVerify(compact, keys.certificate.publicKey).then(Boolean, () => false));
  return {
    type: 'JWT',
    issuer: iss,
    key: isOurs ? "the new STS's" : 'another',
    algorithms: alg,
    subject: sub,
    audience: [aud].flat().sort(),
    'lifetime in seconds': exp - iat,
    'seconds of skew': iat - nbf,
    ...claimFacts(
      Object.entries(rest).map(([name, value]) => [
        name,
        [value].flat().map((it) => (typeof it === 'string' ? it : JSON.stringify(it))),
      ]),
    ),
  };
}

function describeSignature(assertion: XmlElement): TokenFacts {
  const element = assertion.child(DS, 'Signature');
  if (!element) return { key: 'none' };
  const signature = readSignature(element);
  const { key, certificate } = (signature.keyInfo && readPublicKey(signature.keyInfo)) ?? {};
  verifyReferences(signature, new IdIndex(assertion));
  const fingerprint =
    key &&
    isSignedBy(signature, key) &&
    hash('sha256', certificate?.raw ?? key.export({ type: 'spki', format: 'der' }), 'hex').slice(0, 16);
  return {
    key: fingerprint || 'one that it does not carry',
    algorithms: `${signature.method.uri}, digest ${signature.references[0]?.hash}`,
  };
}

function describeAssertion(element: XmlElement): TokenFacts {
  const {
    kind,
    issuer,
    subject,
    subjectFormat,
    audienceRestrictions,
    issuedAt,
    notBefore,
    expiresAt,
    keyInfo,
    recipient,
    oneTimeUse,
    claims,
  } = readAssertion(element);
  const name = element.subtree().find(({ localName }) => localName === 'NameID' || localName === 'NameIdentifier');
  return {
    type: kind,
    issuer,
    ...describeSignature(element),
    subject,
    'subject format': subjectFormat,
    'subject qualifiers': ['NameQualifier', 'SPNameQualifier'].flatMap((it) => name?.attribute(it) ?? []),
    audience: audienceRestrictions.flat().sort(),
    'lifetime in seconds': Math.round((expiresAt - issuedAt) / 1000),
    'seconds of skew': Math.round((issuedAt - (notBefore || issuedAt)) / 1000),
    confirmation:
      (!keyInfo ? 'bearer' : keyInfo.child(XENC, 'EncryptedKey') ? 'a symmetric key' : 'a public key') +
      (oneTimeUse ? ', for one use' : ''),
    recipient,
    ...claimFacts(claims.map(({ uri, values }) => [uri, values])),
  };
}

export async function describeToken(element: XmlElement, keys: Keys): Promise<TokenFacts> {
  if (isAssertion(element)) return describeAssertion(element);
  const [data, wrapped] = ['EncryptedData', 'EncryptedKey'].map((name) =>
    element.subtree().find((it) => it.is(XENC, name)),
  );
  if (data && wrapped) {
    const methods = [data, wrapped].map((it) => it.child(XENC, 'EncryptionMethod')?.attribute('Algorithm'));
    const inner = await withAnyKey(keys, async (key) => parseXml(decryptData(data, await decryptKey(wrapped, key))));
    return { encryption: [element.localName, ...methods].join(', '), ...(inner ? describeAssertion(inner) : UNOPENED) };
  }
  const token = readToken(element);
  return token.format === 'jwt'
    ? { form: element.localName, ...(await describeJwt(token.compact, keys)) }
    : { unopened: `${element.localName} is no token that can be compared.` };
}
