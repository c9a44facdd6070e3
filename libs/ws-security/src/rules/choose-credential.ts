import type { CallerEvidence, PresentedToken } from '#lib/trust';
import { WSSE, type XmlElement } from '#lib/xml';
import { isCertificateToken, readToken } from '../read-token.js';
import type { Facts } from './facts.js';
import {
  endorsements,
  findBindingToken,
  findSupporting,
  lacks,
  needsOf,
  onlyOne,
  passwordlessPolicy,
  tokenOfKey,
  type Found,
} from './find-tokens.js';

export interface Credential extends Pick<CallerEvidence, 'credential' | 'accepts'> {
  /** Every token that the policy demands, the caller's among them. */
  readonly tokens: readonly Found[];
}

/** In the order in which tokens name the caller. A certificate beside a user's token is an application's. */
const ACCEPTS: readonly (readonly [PresentedToken['format'], readonly string[]])[] = [
  ['context', ['sct']],
  ['password', []],
  ['negotiate', ['kerberos']],
  ['jwt', ['accessToken']],
  ['xml', ['saml2', 'saml11']],
  ['certificate', ['certificate']],
];

const PASSWORD = { token: { kind: 'username', inclusion: 'AlwaysToRecipient' } } as const;
const PROTECTION = ['Timestamp', 'Signature', 'EncryptedKey', 'DerivedKeyToken', 'ReferenceList'];

function contextOf(facts: Facts): Found | undefined {
  const signatures = facts.signature ? [facts.signature] : endorsements(facts);
  const token = signatures.map(({ root }) => tokenOfKey(root)).find((it) => it?.format === 'context');
  return token && { token };
}

function httpPassword({ message, transport: { authorization }, signature }: Facts): Found | undefined {
  if (signature) return undefined;
  if (authorization && authorization.format !== 'negotiate') return { token: authorization };
  const binary = onlyOne(
    message.security?.children(WSSE, 'BinarySecurityToken').filter((it) => !isCertificateToken(it)) ?? [],
    'access token',
  );
  return binary && { token: readToken(binary) };
}

/** What only protects a message. Anything else in the Security header may be somebody's token. */
function isProtection(element: XmlElement): boolean {
  if (element.is(WSSE, 'SecurityTokenReference')) return !element.child(WSSE, 'Embedded');
  return PROTECTION.includes(element.localName) || isCertificateToken(element);
}

/** As in CXF, under a policy without tokens. A request that speaks of anybody else must not get the TLS client's token. */
function tlsClient({ policy, message, transport: { tlsCertificate, authorization } }: Facts): Found | undefined {
  const namesAnother =
    authorization !== undefined ||
    !message.tokens.every(isProtection) ||
    message.signatures.some(
      ({ root }) => root.kind !== 'wrapped' && !tlsCertificate?.certificate.publicKey.equals(root.key),
    );
  return tlsCertificate?.trust && policy.supporting.length === 0 && !namesAnother
    ? { token: tlsCertificate }
    : undefined;
}

/** Each demand's token, or words for what is missing. */
function findAll(facts: Facts): (Found | string)[] {
  const { policy, transport } = facts;
  const found: (Found | string)[] = findBindingToken(facts);
  for (const supporting of policy.supporting) {
    const standsIn = policy.lenient && supporting.token.kind === 'username';
    found.push(
      findSupporting(supporting, facts) ?? (standsIn ? httpPassword(facts) : undefined) ?? needsOf(supporting, policy),
    );
  }
  const { authorization, tlsCertificate } = transport;
  if (policy.httpAuthentication) {
    const fits = authorization?.format === (policy.httpAuthentication === 'Basic' ? 'password' : 'negotiate');
    found.push(fits && authorization ? { token: authorization } : `HTTP ${policy.httpAuthentication}`);
  }
  if (policy.tlsCertificate)
    found.push(tlsCertificate ? { token: tlsCertificate } : 'a TLS client certificate (tls.requestClientCertificate)');
  // No token is for nobody, whatever the policy allows.
  if (passwordlessPolicy(policy)) {
    const password = { ...PASSWORD, signed: true, encrypted: true };
    found.push(findSupporting(password, facts) ?? httpPassword(facts) ?? tlsClient(facts) ?? needsOf(password, policy));
  }
  return found;
}

/** The tokens that the policy names or, under a built-in one, a security context in their place. */
export function chooseCredential(facts: Facts): Credential {
  const context = facts.policy.lenient ? contextOf(facts) : undefined;
  // A context that protects the whole message is its caller: the reply goes to whoever holds that key.
  const found = context && facts.signature ? [context] : findAll(facts);
  const missing = found.find((it) => typeof it === 'string');
  const tokens = missing === undefined ? (found as Found[]) : [context ?? lacks(missing)];
  for (const [format, accepts] of ACCEPTS) {
    const caller = tokens.find(({ token, isUnproven }) => token.format === format && !isUnproven);
    if (caller) return { credential: caller.token, accepts, tokens };
  }
  return lacks('a token that names the caller');
}
