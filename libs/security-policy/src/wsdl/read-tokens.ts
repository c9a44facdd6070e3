import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import type { CertificateReference, Inclusion, Policy, SamlDemands, Token } from '../policy.js';
import { Assertions, nameOf, Unenforced } from './assertions.js';
import type { Assertion } from './normalize.js';

export const TOKENS = /^(Username|X509|Saml|Issued|SecureConversation)Token$/;
const INCLUSIONS: readonly Inclusion[] = ['Never', 'Once', 'AlwaysToRecipient', 'AlwaysToInitiator', 'Always'];
const KEY_TYPES: Readonly<Record<string, SamlDemands['keyType']>> = {
  Bearer: 'bearer',
  NoProofKey: 'bearer',
  SymmetricKey: 'symmetric',
  PublicKey: 'public',
};
/** These tell a client what to ask its own STS for, and cannot be seen in the token that it brings. */
const FOR_THE_ISSUER =
  /^(AppliesTo|(Canonicalization|Encryption|KeyWrap|Signature|ComputedKey)Algorithm|EncryptWith|SignWith)$/;

function inclusionOf(element: XmlElement): Inclusion {
  const name = element.attribute('IncludeToken', ANY_NAMESPACE)?.trim().split('/').at(-1) ?? 'Always';
  const inclusion = INCLUSIONS.find((known) => known === name);
  if (!inclusion) throw new Unenforced(element, `Its IncludeToken must end in one of ${INCLUSIONS.join(', ')}`);
  return inclusion;
}

function derivedKeysOf(inner: Assertions): Token['derivedKeys'] {
  const [any, explicit, implied] = [
    /^RequireDerivedKeys$/,
    /^RequireExplicitDerivedKeys$/,
    /^RequireImpli(ed|cit)DerivedKeys$/,
  ].map((name) => inner.has(name));
  return implied ? 'implied' : explicit ? 'explicit' : any ? 'any' : undefined;
}

function samlVersionOf(element: XmlElement, text: string): SamlDemands['version'] {
  if (/SAML:2\.0:|SAMLV2\.0$|SamlV20/.test(text)) return 'saml2';
  if (/SAML:1\.0:|SAMLV1\.1$|SamlV11/.test(text)) return 'saml11';
  throw new Unenforced(element, 'Only SAML 1.1 and 2.0 are taken as tokens');
}

function claimsIn(claims: XmlElement | undefined): string[] {
  return (claims?.elements ?? []).flatMap((claim) => {
    const uri = claim.attribute('Uri');
    if (claim.localName !== 'ClaimType' || !uri || claim.elements.length > 0) throw new Unenforced(claim);
    return ['true', '1'].includes(claim.attribute('Optional') ?? '') ? [] : uri;
  });
}

function readTemplate(template: XmlElement): SamlDemands {
  const [type, keyType, size, claims] = ['TokenType', 'KeyType', 'KeySize', 'Claims'].map((name) =>
    template.child(ANY_NAMESPACE, name),
  );
  const other = template.elements.find(
    (it) => ![type, keyType, size, claims].includes(it) && !FOR_THE_ISSUER.test(it.localName),
  );
  if (other) throw new Unenforced(other);
  const key = keyType && KEY_TYPES[keyType.value.split('/').at(-1) ?? ''];
  if (keyType && typeof key !== 'string') throw new Unenforced(keyType, 'Bearer, SymmetricKey and PublicKey are known');
  if (size && !/^\d+$/.test(size.value)) throw new Unenforced(size, 'It must be a number of bits');
  return {
    version: type && samlVersionOf(type, type.value),
    keyType: key,
    keyBits: size && Number(size.value),
    claims: claimsIn(claims),
  };
}

function readSaml(inner: Assertions): SamlDemands {
  // Issuer is where a client gets the token. Whose tokens count is a matter of trust.issuers.
  inner.all('Issuer');
  inner.has(/^Require(KeyIdentifier|Internal|External)Reference$/);
  const profile = inner.one(/^WssSamlV\d+Token1[01]$/)?.element;
  const template = inner.one('RequestSecurityTokenTemplate')?.element;
  const demands = template ? readTemplate(template) : { version: profile && samlVersionOf(profile, profile.localName) };
  const claims = [...(demands.claims ?? []), ...claimsIn(inner.one(/\}Claims$/)?.element)];
  return { ...demands, claims, issuer: inner.one('IssuerName')?.element.value };
}

/** WS-SecurityPolicy 1.2 §5.4. */
export function readToken(assertion: Assertion, readPolicy: (inner: Assertions, at: XmlElement) => Policy): Token {
  const { element } = assertion;
  return Assertions.within(assertion, (inner): Token => {
    const common = { inclusion: inclusionOf(element), derivedKeys: derivedKeysOf(inner) };
    const name = nameOf(element);
    if (name === 'UsernameToken') {
      inner.has(/^WssUsernameToken1[01]$/);
      if (common.derivedKeys) throw new Unenforced(element, 'Keycloak gives no password to derive a key from');
      return {
        ...common,
        kind: 'username',
        digest: inner.has('HashPassword'),
        nonce: inner.has('Nonce'),
        created: inner.has('Created'),
      };
    }
    if (name === 'X509Token') {
      inner.has(/^WssX509V[13]Token1[01]$/);
      const form = inner.one(/^Require(Thumbprint|IssuerSerial|KeyIdentifier)Reference$/)?.element.localName;
      const reference = form?.slice('Require'.length, -'Reference'.length) as CertificateReference | undefined;
      return { ...common, kind: 'x509', reference, isPath: inner.has(/^WssX509PkiPathV1Token1[01]$/) };
    }
    if (name !== 'SecureConversationToken')
      return { ...common, ...readSaml(inner), kind: 'saml', isIssued: name === 'IssuedToken' };
    // These bind the client, or name a version; both versions are served.
    inner.has(/^(SC\d+SecurityContextToken|MustNotSend(Amend|Cancel|Renew)|RequireExternalUriReference)$/);
    const bootstrap = inner.one('BootstrapPolicy');
    if (!bootstrap) throw new Unenforced(element, 'It needs a BootstrapPolicy');
    return {
      ...common,
      kind: 'context',
      bootstrap: Assertions.within(bootstrap, (it) => readPolicy(it, bootstrap.element)),
    };
  });
}
