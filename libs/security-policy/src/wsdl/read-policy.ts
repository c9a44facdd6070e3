import type { XmlElement } from '#lib/xml';
import {
  NOTHING,
  union,
  type HeaderName,
  type Parts,
  type Policy,
  type Selection,
  type SupportingToken,
  type Token,
} from '../policy.js';
import { suiteNamed } from '../suites.js';
import { Assertions, nameOf, Unenforced } from './assertions.js';
import { checkServable } from './check-servable.js';
import type { Assertion } from './normalize.js';
import { readToken, TOKENS } from './read-tokens.js';

const SUITES = /^(Basic\d|TripleDes)/;

function headerIn(element: XmlElement): HeaderName {
  const namespace = element.attribute('Namespace');
  if (nameOf(element) !== 'Header') throw new Unenforced(element);
  if (namespace === undefined) throw new Unenforced(element, 'It needs a Namespace');
  return { namespace: namespace.trim(), name: element.attribute('Name')?.trim() };
}

/** §4.1.1, §4.2.1: with no children, the Body and, for a signature, every header. */
function readSelection(assertions: Assertions, name: 'SignedParts' | 'EncryptedParts'): Selection {
  return assertions
    .all(name)
    .map(({ element: { elements } }): Selection => {
      if (elements.length === 0) return { body: true, headers: name === 'SignedParts' ? [{}] : [] };
      const headers = elements.filter((part) => nameOf(part) !== 'Body');
      return { body: headers.length < elements.length, headers: headers.map(headerIn) };
    })
    .reduce(union, NOTHING);
}

export function readParts(assertions: Assertions): Parts {
  return { signed: readSelection(assertions, 'SignedParts'), encrypted: readSelection(assertions, 'EncryptedParts') };
}

/** One token may be named once, or as its signature half and its encryption half. */
function readRole(binding: Assertions, whole: string, half: string, at: XmlElement): Token {
  const holders = binding.all(new RegExp(`^(${whole}|${half}(Signature|Encryption))Token$`));
  const [token, ...others] = holders.map((holder) =>
    Assertions.within(holder, (inner) => {
      const found = inner.one(TOKENS);
      return found && readToken(found, readPolicy);
    }),
  );
  if (!token) throw new Unenforced(holders[0]?.element ?? at, `It needs a ${whole}Token with a token in it`);
  if (others.some((other) => JSON.stringify(other) !== JSON.stringify(token)))
    throw new Unenforced(holders[1]?.element ?? at, 'One token must both sign and encrypt');
  return token;
}

function readHttps(binding: Assertions): Partial<Policy> {
  const holder = binding.one('TransportToken');
  const https = holder && Assertions.within(holder, (inner) => inner.one('HttpsToken'));
  if (!https) return {};
  return Assertions.within(https, (inner) => ({
    tls: true,
    tlsCertificate:
      inner.has('RequireClientCertificate') ||
      ['true', '1'].includes(https.element.attribute('RequireClientCertificate') ?? ''),
    httpAuthentication: inner.has('HttpBasicAuthentication') ? 'Basic' : undefined,
  }));
}

function readSuite(assertions: Assertions): { suite?: Policy['suite']; suiteAt?: XmlElement } {
  const holder = assertions.one('AlgorithmSuite');
  const suiteAt = holder && Assertions.within(holder, (inner) => inner.one(SUITES))?.element;
  const suite = suiteAt && suiteNamed(suiteAt.localName);
  if (holder && !suite)
    throw new Unenforced(suiteAt ?? holder.element, 'Name one of the AES suites, such as Basic256Sha256');
  return { suite, suiteAt };
}

/** §7. */
function readBinding(assertion: Assertion): Partial<Policy> & { suiteAt?: XmlElement } {
  const { element } = assertion;
  return Assertions.within(assertion, (inner) => {
    const holder = inner.one('Layout');
    const layout = holder && Assertions.within(holder, (it) => it.one(/^(Strict|Lax|LaxTsFirst|LaxTsLast)$/));
    const common = {
      ...readSuite(inner),
      layout: (layout?.element.localName ?? 'Lax') as Policy['layout'],
      timestamp: inner.has('IncludeTimestamp'),
    };
    const onlyEntireParts = inner.has('OnlySignEntireHeadersAndBody');
    if (element.localName === 'TransportBinding')
      return { ...common, onlyEntireParts, binding: 'transport', ...readHttps(inner) };
    const encryptBeforeSigning = inner.has('EncryptBeforeSigning');
    if (!encryptBeforeSigning) inner.has('SignBeforeEncrypting');
    const protection = {
      ...common,
      onlyEntireParts,
      encryptBeforeSigning,
      encryptSignature: inner.has('EncryptSignature'),
      protectTokens: inner.has('ProtectTokens'),
    };
    if (element.localName === 'SymmetricBinding')
      return { ...protection, binding: 'symmetric', token: readRole(inner, 'Protection', '', element) };
    const [token, recipientToken] = ['Initiator', 'Recipient'].map((role) => readRole(inner, role, role, element));
    return { ...protection, binding: 'asymmetric', token, recipientToken };
  });
}

/** §8. */
function readSupporting(assertion: Assertion, suite: Policy['suite']): [SupportingToken, XmlElement][] {
  const [signed, encrypted, endorsing] = ['Signed', 'Encrypted', 'Endorsing'].map((word) =>
    assertion.element.localName.includes(word),
  );
  return Assertions.within(assertion, (inner) => {
    const own = readSuite(inner);
    if (own.suiteAt && own.suite?.name !== suite?.name)
      throw new Unenforced(own.suiteAt, "A token's suite must be the binding's");
    const signs = endorsing ? readSelection(inner, 'SignedParts') : undefined;
    return inner
      .all(TOKENS)
      .map((it) => [{ token: readToken(it, readPolicy), signed, encrypted, endorsing, signs }, it.element]);
  });
}

/** §9 and §10. MustSupport names what we must be able to read, and we are. */
function readOptions(assertions: Assertions): Partial<Policy> {
  const flagsIn = (holder: RegExp, known: RegExp): string[] =>
    assertions
      .all(holder)
      .flatMap((it) =>
        [it, ...Assertions.within(it, (inner) => inner.all(known))].map(({ element }) => element.localName),
      );
  const flags = [
    ...flagsIn(
      /^Wss1[01]$/,
      /^(MustSupportRef(KeyIdentifier|IssuerSerial|Thumbprint|EncryptedKey|EmbeddedToken)|RequireSignatureConfirmation)$/,
    ),
    ...flagsIn(
      /^Trust1[03]$/,
      /^(MustSupportIssuedTokens|Require(ClientEntropy|ServerEntropy|AppliesTo)|ScopePolicy15)$/,
    ),
    ...flagsIn(/^addressing:(Using)?Addressing$/, /^addressing:AnonymousResponses$/),
  ];
  return {
    wss11: flags.includes('Wss11'),
    signatureConfirmation: flags.includes('RequireSignatureConfirmation'),
    clientEntropy: flags.includes('RequireClientEntropy'),
    serverEntropy: flags.includes('RequireServerEntropy'),
    appliesTo: flags.includes('RequireAppliesTo'),
    addressing: flags.some((name) => name.endsWith('Addressing')),
    requiredHeaders: assertions.all('RequiredParts').flatMap(({ element }) => element.elements.map(headerIn)),
  };
}

/** Reads one alternative. `at` is what it is attached to. The reply is protected as the request, unless its own policy says more. */
export function readPolicy(assertions: Assertions, at: XmlElement): Policy {
  const binding = assertions.one(/^(Transport|Symmetric|Asymmetric)Binding$/);
  const { suiteAt, ...bound } = binding ? readBinding(binding) : {};
  const supporting = assertions
    .all(/^(Signed)?(Endorsing)?(Encrypted)?SupportingTokens$/)
    .flatMap((holder) => readSupporting(holder, bound.suite));
  const scheme = assertions.one(/^http:(Basic|Negotiate)Authentication$/)?.element.localName;
  const request = readParts(assertions);
  const policy: Policy = {
    binding: 'none',
    lenient: false,
    layout: 'Lax',
    allowSha1: bound.suite !== undefined,
    ...bound,
    ...readOptions(assertions),
    ...(scheme && { httpAuthentication: scheme.startsWith('Basic') ? 'Basic' : 'Negotiate' }),
    supporting: supporting.map(([token]) => token),
    request,
    reply: request,
  };
  assertions.finish();
  checkServable(policy, {
    binding: binding?.element ?? at,
    suite: suiteAt,
    supporting: supporting.map(([, element]) => element),
  });
  return policy;
}
