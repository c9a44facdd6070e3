import type { AlgorithmSuite } from './suites.js';

export type Inclusion = 'Never' | 'Once' | 'AlwaysToRecipient' | 'AlwaysToInitiator' | 'Always';
export type CertificateReference = 'Thumbprint' | 'IssuerSerial' | 'KeyIdentifier';

/** WS-SecurityPolicy 1.2 §5. */
export type Token = { readonly inclusion: Inclusion; readonly derivedKeys?: 'any' | 'explicit' | 'implied' } & (
  | { readonly kind: 'username'; readonly digest?: boolean; readonly nonce?: boolean; readonly created?: boolean }
  | { readonly kind: 'x509'; readonly reference?: CertificateReference; readonly isPath?: boolean }
  | ({ readonly kind: 'saml' } & SamlDemands)
  | { readonly kind: 'context'; readonly bootstrap: Policy }
);

export interface SamlDemands {
  /** An IssuedToken, which its issuer may have encrypted for us. */
  readonly isIssued?: boolean;
  readonly version?: 'saml2' | 'saml11';
  readonly keyType?: 'bearer' | 'symmetric' | 'public';
  readonly keyBits?: number;
  readonly issuer?: string;
  readonly claims?: readonly string[];
}

/** What is left out matches every header. */
export interface HeaderName {
  readonly namespace?: string;
  readonly name?: string;
}

export interface Selection {
  readonly body: boolean;
  readonly headers: readonly HeaderName[];
}

export interface Parts {
  readonly signed: Selection;
  readonly encrypted: Selection;
}

/** WS-SecurityPolicy 1.2 §8. */
export interface SupportingToken {
  readonly token: Token;
  readonly signed?: boolean;
  readonly encrypted?: boolean;
  readonly endorsing?: boolean;
  /** What its own signature must cover, besides what it endorses. */
  readonly signs?: Selection;
}

/** One alternative of a policy: what a request must meet, and how its reply is protected. */
export interface Policy {
  readonly binding: 'none' | 'transport' | 'symmetric' | 'asymmetric';
  /**
   * A built-in policy only advises on form: the suite, order and layout, derived keys, references, addressing and, without
   * message security, TLS and the Timestamp. It also takes a security context, or HTTP's credentials, for its token.
   */
  readonly lenient: boolean;
  readonly tls?: boolean;
  readonly tlsCertificate?: boolean;
  readonly httpAuthentication?: 'Basic' | 'Negotiate';
  /** The symmetric binding's ProtectionToken, or the asymmetric one's InitiatorToken. */
  readonly token?: Token;
  readonly recipientToken?: Token;
  readonly supporting: readonly SupportingToken[];
  readonly suite?: AlgorithmSuite;
  readonly allowSha1: boolean;
  readonly layout: 'Strict' | 'Lax' | 'LaxTsFirst' | 'LaxTsLast';
  readonly timestamp?: boolean;
  readonly encryptBeforeSigning?: boolean;
  readonly encryptSignature?: boolean;
  readonly protectTokens?: boolean;
  readonly onlyEntireParts?: boolean;
  readonly signatureConfirmation?: boolean;
  /** WS-Security 1.0 has no thumbprints. */
  readonly wss11?: boolean;
  readonly addressing?: boolean;
  readonly requiredHeaders?: readonly HeaderName[];
  readonly clientEntropy?: boolean;
  readonly serverEntropy?: boolean;
  readonly appliesTo?: boolean;
  readonly request: Parts;
  readonly reply: Parts;
}

export type PolicyOperation = 'issue' | 'validate' | 'renew' | 'cancel' | 'batch';

/** The alternatives at one address. An operation with none of its own has those of Issue. */
export interface EndpointPolicy {
  /** A security context is good only under the name that it was opened under. */
  readonly name: string;
  readonly operations: { readonly issue: readonly Policy[] } & Partial<Record<PolicyOperation, readonly Policy[]>>;
}

export const NOTHING: Selection = { body: false, headers: [] };
export const UNPROTECTED: Parts = { signed: NOTHING, encrypted: NOTHING };

export function hasMessageSecurity({ binding }: Policy): boolean {
  return binding === 'symmetric' || binding === 'asymmetric';
}

export function isEmpty({ body, headers }: Selection): boolean {
  return !body && headers.length === 0;
}

export function union(left: Selection, right: Selection): Selection {
  return { body: left.body || right.body, headers: [...left.headers, ...right.headers] };
}

export function selects(headers: readonly HeaderName[], namespace: string, name: string): boolean {
  return headers.some((header) => (header.namespace ?? namespace) === namespace && (header.name ?? name) === name);
}

export function tokensOf({ token, supporting }: Policy): Token[] {
  return [...(token ? [token] : []), ...supporting.map((each) => each.token)];
}

export function bootstrapsOf(policy: Policy): Policy[] {
  return tokensOf(policy).flatMap((token) => (token.kind === 'context' ? token.bootstrap : []));
}

const listed = new WeakMap<EndpointPolicy, readonly Policy[]>();

/** Every alternative that a request to the address may follow. */
export function allPoliciesOf(endpoint: EndpointPolicy): readonly Policy[] {
  const known = listed.get(endpoint);
  if (known) return known;
  const all = Object.values(endpoint.operations).flatMap((policies) =>
    policies.flatMap((each) => [each, ...bootstrapsOf(each)]),
  );
  listed.set(endpoint, all);
  return all;
}
