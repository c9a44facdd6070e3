import type { X509Certificate } from 'node:crypto';
import { excerpt, InvalidToken, type ReloadableSettings, type TrustedIssuer } from '#lib/trust';
import {
  certificateElementsIn,
  DS,
  IdIndex,
  isSignedBy,
  readCertificate,
  readSignature,
  usesSha1,
  verifyReferences,
  XmlSecurityError,
  type Signature,
  type XmlElement,
} from '#lib/xml';

function signerAmong(certificates: readonly X509Certificate[], signature: Signature): X509Certificate | undefined {
  return certificates.find(({ publicKey }) => isSignedBy(signature, publicKey));
}

function checkTrustedSigner({ trust }: TrustedIssuer, signature: Signature): void {
  if (!trust) throw new InvalidToken('The issuer has no certificates in trust.issuers.');
  const carried = signature.keyInfo ? certificateElementsIn(signature.keyInfo).map(readCertificate) : [];
  const signer = signerAmong([...trust.known, ...carried], signature);
  if (!signer) throw new XmlSecurityError('no certificate of its issuer made the signature');
  trust.check(signer, carried);
}

function checkHash(signature: Signature, allowSha1: boolean): void {
  if (usesSha1(signature) && !allowSha1)
    throw new InvalidToken('The token is signed with SHA-1, which is not accepted from its issuer.');
}

/** Checks that the issuer signed this very element, and says whether the signer is this STS. */
export function checkSignature(
  assertion: XmlElement,
  issuerName: string,
  ownName: string,
  reloadable: ReloadableSettings,
): 'own' | 'foreign' {
  const element = assertion.child(DS, 'Signature');
  if (!element) throw new InvalidToken('The token is not signed.');
  const signature = readSignature(element, true);
  const check = (reading: Signature): 'own' | 'foreign' =>
    checkReading(reading, assertion, issuerName, ownName, reloadable);
  if (![signature, ...signature.references].some(({ prefixes }) => prefixes === 'all')) return check(signature);
  // The inclusive form depends on what surrounds the assertion. Most were signed alone, and put into the message later.
  try {
    return check({ ...signature, root: assertion });
  } catch (error) {
    if (!(error instanceof XmlSecurityError)) throw error;
    return check(signature);
  }
}

function checkReading(
  signature: Signature,
  assertion: XmlElement,
  issuerName: string,
  ownName: string,
  reloadable: ReloadableSettings,
): 'own' | 'foreign' {
  const isOwn =
    issuerName === ownName &&
    signerAmong(
      reloadable.keys.signing.map(({ certificate }) => certificate),
      signature,
    ) !== undefined;
  const issuer = reloadable.issuers.find(({ name }) => name === issuerName);
  if (isOwn) {
    checkHash(
      signature,
      reloadable.parties.listed?.some(({ signatureAlgorithm }) => signatureAlgorithm === 'rsa-sha1') ?? false,
    );
  } else if (issuer) {
    checkHash(signature, issuer.allowSha1);
    checkTrustedSigner(issuer, signature);
  } else if (issuerName === ownName) {
    throw new XmlSecurityError('no key of this STS made the signature');
  } else {
    throw new InvalidToken(`The issuer "${excerpt(issuerName)}" is not among trust.issuers.`);
  }

  // SAML core §5.4.2: one reference, to the assertion that holds the signature.
  const covered = verifyReferences(signature, new IdIndex(assertion));
  if (covered[0] !== assertion) throw new XmlSecurityError('the signature covers another element');
  return isOwn ? 'own' : 'foreign';
}
