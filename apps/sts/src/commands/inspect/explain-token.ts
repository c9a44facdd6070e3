import { decodeJwt, decodeProtectedHeader } from 'jose';
import { isAssertion, readAssertion } from '#lib/saml';
import { subjectOf, TokenInspector, type PresentedToken } from '#lib/trust';
import { DS, IdIndex, isSignedBy, readPublicKey, readSignature, verifyReferences, type XmlElement } from '#lib/xml';
import { UserError } from '#lib/settings';
import { NOT_JUDGED, timeOf, type Explanation } from './explanation.js';
import { refusalOf, type OfflineSts } from './offline-sts.js';

function describeJwt(compact: string): Explanation {
  if (compact.split('.').length !== 3)
    return { kind: 'encrypted JWT', facts: { note: 'Only its relying party can read it.' } };
  try {
    const { iss, sub, aud = [], jti, iat = 0, nbf = iat, exp = 0, ...rest } = decodeJwt(compact);
    const { alg, kid } = decodeProtectedHeader(compact);
    const values = (value: unknown): string[] =>
      [value].flat().map((item) => (typeof item === 'string' ? item : JSON.stringify(item)));
    const facts = {
      subject: sub,
      issuer: iss,
      audiences: values(aud),
      validFrom: timeOf(nbf * 1000),
      validUntil: timeOf(exp * 1000),
      id: jti,
      algorithm: alg,
      keyId: kid,
    };
    return {
      kind: 'JWT',
      facts,
      claims: Object.fromEntries(Object.entries(rest).map(([name, value]) => [name, values(value)])),
    };
  } catch {
    throw new UserError('The text looks like a JWT, but cannot be decoded.');
  }
}

/** Whether the signature holds with the certificate that it carries, which anybody could have made. */
function checkCarriedSignature(assertion: XmlElement): Pick<Explanation, 'signature' | 'refusal'> {
  const broken = (why: string): Pick<Explanation, 'signature' | 'refusal'> => ({
    signature: `does not verify: ${why}`,
    refusal: "The token's signature does not hold.",
  });
  try {
    const signature = { ...readSignature(assertion.required(DS, 'Signature'), true), root: assertion };
    const certificate = signature.keyInfo && readPublicKey(signature.keyInfo)?.certificate;
    if (verifyReferences(signature, new IdIndex(assertion))[0] !== assertion)
      return broken('it covers another element');
    if (!certificate) return { signature: 'carries no certificate to check it with' };
    return isSignedBy(signature, certificate.publicKey)
      ? { signature: `verifies with the certificate that it carries, "${subjectOf(certificate)}"` }
      : broken('its certificate did not make it');
  } catch (error) {
    return broken((error as Error).message);
  }
}

async function describeXml(element: XmlElement): Promise<Explanation> {
  if (!isAssertion(element))
    return {
      kind: element.localName,
      facts: element.localName.startsWith('Encrypted') ? { note: 'Only its relying party can read it.' } : {},
    };
  const unreadable = await refusalOf(() => readAssertion(element));
  if (unreadable) return { kind: 'SAML assertion', facts: {}, refusal: unreadable };
  const { kind, subject, issuer, audienceRestrictions, notBefore, expiresAt, id, keyInfo, claims } =
    readAssertion(element);
  return {
    kind: `${kind === 'saml2' ? 'SAML 2.0' : 'SAML 1.1'} assertion (${keyInfo ? 'holder-of-key' : 'bearer'})`,
    facts: {
      subject,
      issuer,
      audiences: audienceRestrictions.flat(),
      validFrom: timeOf(notBefore),
      validUntil: timeOf(expiresAt),
      id,
    },
    claims: Object.fromEntries(claims.map(({ uri, values }) => [uri, values])),
    ...checkCarriedSignature(element),
  };
}

export async function explainToken(token: PresentedToken, sts: OfflineSts | undefined): Promise<Explanation> {
  let described: Explanation = {
    kind: token.format,
    facts: token.format === 'context' ? { id: token.identifier } : {},
  };
  if (token.format === 'jwt') described = describeJwt(token.compact);
  if (token.format === 'xml') described = await describeXml(token.element as XmlElement);
  if (token.format === 'password')
    return { kind: 'UsernameToken', facts: { user: token.username }, verdict: 'The password is not checked.' };
  if (!sts) {
    const hasExpired = Date.parse(String(described.facts.validUntil)) < Date.now();
    return {
      ...described,
      refusal: described.refusal ?? (hasExpired ? 'The token has expired.' : undefined),
      verdict: NOT_JUDGED,
    };
  }
  const inspector = sts.app.get(TokenInspector);
  const forged = await refusalOf(() => inspector.identify(token, sts.audit));
  const signature =
    token.format === 'jwt' ? (forged ? 'does not verify with a trusted key' : 'verifies') : described.signature;
  return {
    ...described,
    signature,
    refusal: forged ?? (await refusalOf(() => inspector.inspect(token, sts.audit))),
    verdict: 'This STS accepts it.',
  };
}
