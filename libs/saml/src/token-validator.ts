import { Injectable } from '@nestjs/common';
import { createSecretKey } from 'node:crypto';
import { partnerUser } from '#lib/accounts';
import {
  AUTHORITATIVE,
  CurrentSettings,
  InvalidToken,
  NAME_FORMAT,
  NAME_IDENTIFIER,
  ruleClaim,
  StsError,
  TokenValidator,
  TrustSettings,
  type GenuineToken,
  type PresentedToken,
} from '#lib/trust';
import { decryptKey, readPublicKey, XENC, XmlElement, XmlError, XmlFormError, XmlSecurityError } from '#lib/xml';
import type { Assertion } from './assertion.js';
import { checkSignature } from './check-signature.js';
import { fingerprintOf } from './fingerprint.js';
import { ACT_AS } from './namespaces.js';
import { isAssertion, readAssertion } from './read-assertion.js';

type PresentedXml = PresentedToken & { readonly format: 'xml'; readonly element: XmlElement };

/** A verdict is cached, and V8 keeps a whole request alive for as long as a slice of its text is. */
function detached<Value>(value: Value): Value {
  // Joining makes a copy, and the slice is then one of that.
  if (typeof value === 'string') return ` ${value}`.slice(1) as Value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(detached) as Value;
  const copy = { ...value };
  for (const key in copy) copy[key] = detached(copy[key]);
  return copy;
}

/** Whatever the token says, each claim's issuer is the one whose signature was checked. */
function partnerClaimsOf({ issuer, subject, subjectFormat, claims }: Assertion): GenuineToken['partnerClaims'] {
  const name = ruleClaim(NAME_IDENTIFIER, subject, issuer, {
    provenance: AUTHORITATIVE,
    properties: subjectFormat ? { [NAME_FORMAT]: subjectFormat } : {},
  });
  return [
    name,
    ...claims.flatMap(({ uri, values }) =>
      values.map((value) => ruleClaim(uri, value, issuer, { provenance: AUTHORITATIVE })),
    ),
  ];
}

@Injectable()
export class SamlTokenValidator extends TokenValidator {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
  ) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'xml' && token.element instanceof XmlElement && isAssertion(token.element);
  }

  override fingerprint({ element }: PresentedXml): string {
    return fingerprintOf(element);
  }

  async validate({ element }: PresentedXml): Promise<GenuineToken> {
    try {
      return await this.check(element);
    } catch (error) {
      if (error instanceof XmlFormError)
        throw new InvalidToken(`The token's signature cannot be checked: ${error.message}.`);
      if (error instanceof XmlSecurityError)
        throw new InvalidToken("The token's signature does not hold.", error.message);
      throw error instanceof XmlError ? new InvalidToken(`The token cannot be read. ${error.message}`) : error;
    }
  }

  private async check(element: XmlElement): Promise<GenuineToken> {
    // A signature does not cover comments, and some readers stop at one (CVE-2017-11427).
    if (element.subtree().some(({ hadComment }) => hadComment)) throw new InvalidToken('The token holds a comment.');
    const assertion = readAssertion(element);
    const { kind, id, issuer, subject, issuedAt, notBefore, expiresAt, audienceRestrictions, oneTimeUse, keyInfo } =
      assertion;
    const isOwn = checkSignature(element, issuer, this.settings.issuer, this.reloadable.current) === 'own';
    // Claim rules may give a token of ours no NameID. Its id says whose it is.
    if (subject.trim() === '' && !isOwn) throw new InvalidToken('The token names no subject.');
    const facts = detached({
      kind,
      id,
      foreignIssuer: isOwn ? undefined : issuer,
      holder: isOwn
        ? { receipt: id, name: subject }
        : { principal: partnerUser(issuer, subject), method: 'token' as const },
      claimUris: assertion.claims.map(({ uri }) => uri).filter((uri) => uri !== ACT_AS.name),
      partnerClaims:
        !isOwn && this.reloadable.current.issuers.some((it) => it.name === issuer && it.claimRules)
          ? partnerClaimsOf(assertion)
          : undefined,
      audienceRestrictions,
      issuedAt,
      expiresAt,
      oneTimeUse,
      proxyRestriction: assertion.proxyRestriction,
      // Our own Recipient is the relying party's business.
      recipient: isOwn ? undefined : assertion.recipient,
      presenterAddress: assertion.presenterAddress,
      notBefore: Math.max(issuedAt, notBefore ?? 0),
    });
    return keyInfo ? { ...facts, proofKey: await this.proofKeyIn(keyInfo, isOwn) } : facts;
  }

  private async proofKeyIn(keyInfo: XmlElement, isOwn: boolean): Promise<GenuineToken['proofKey']> {
    const wrapped = keyInfo.child(XENC, 'EncryptedKey');
    if (!wrapped) return readPublicKey(keyInfo) ?? 'unknown';
    // The store has the secrets of our own tokens.
    for (const { privateKey } of isOwn ? [] : this.reloadable.current.keys.decryption) {
      const secret = await decryptKey(wrapped, privateKey).catch((error: unknown) =>
        error instanceof StsError ? Promise.reject(error) : undefined,
      );
      if (secret && secret.length >= 16) return { key: createSecretKey(secret) };
    }
    return 'unknown';
  }
}
