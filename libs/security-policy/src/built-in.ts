import { WSA } from './namespaces.js';
import { hasMessageSecurity, NOTHING, UNPROTECTED, type EndpointPolicy, type Policy, type Token } from './policy.js';
import { suiteNamed } from './suites.js';

export const ALGORITHM_SUITES = ['Basic128', 'Basic256', 'Basic128Sha256', 'Basic256Sha256'] as const;

export interface BuiltInOptions {
  readonly overTls: boolean;
  readonly likeAdfs: boolean;
  readonly allowSha1?: boolean;
  readonly algorithmSuite?: (typeof ALGORITHM_SUITES)[number];
  readonly encryptBeforeSigning?: boolean;
  readonly encryptSignature?: boolean;
  readonly signatureConfirmation?: boolean;
}

const inclusion = 'AlwaysToRecipient';
const PASSWORD: Token = { kind: 'username', inclusion };
const THEIR_CERTIFICATE: Token = { kind: 'x509', inclusion, reference: 'Thumbprint' };
const OUR_CERTIFICATE: Token = { ...THEIR_CERTIFICATE, inclusion: 'Never' };
const HIDDEN_PASSWORD = { token: PASSWORD, signed: true, encrypted: true };
const TO = { body: false, headers: [{ namespace: WSA, name: 'To' }] };
const HEADERS = ['To', 'From', 'FaultTo', 'ReplyTo', 'MessageID', 'RelatesTo', 'Action'];
const PROTECTED = {
  signed: { body: true, headers: HEADERS.map((name) => ({ namespace: WSA, name })) },
  encrypted: { ...NOTHING, body: true },
};

function transport(options: BuiltInOptions, more: Partial<Policy>): Policy {
  const { likeAdfs, allowSha1 = false, algorithmSuite = 'Basic256Sha256' } = options;
  return {
    binding: 'transport',
    lenient: true,
    tls: true,
    supporting: [],
    suite: suiteNamed(algorithmSuite),
    allowSha1,
    layout: likeAdfs ? 'Strict' : 'Lax',
    timestamp: likeAdfs,
    addressing: likeAdfs,
    wss11: true,
    request: UNPROTECTED,
    reply: UNPROTECTED,
    ...more,
  };
}

/** A client that is promised TLS refuses to call an http address. */
function carrying(options: BuiltInOptions, supporting: Policy['supporting'][number]): Policy {
  return options.overTls || options.likeAdfs
    ? transport(options, { supporting: [supporting] })
    : transport(options, { binding: 'none', tls: false, supporting: [{ token: supporting.token }] });
}

function message(options: BuiltInOptions, more: Partial<Policy>): Policy {
  const { allowSha1 = true, signatureConfirmation = true, encryptBeforeSigning } = options;
  return transport(options, {
    tls: false,
    allowSha1,
    signatureConfirmation,
    encryptBeforeSigning,
    encryptSignature: options.encryptSignature ?? more.binding === 'symmetric',
    layout: 'Lax',
    timestamp: true,
    onlyEntireParts: true,
    request: PROTECTED,
    reply: PROTECTED,
    ...more,
  });
}

function symmetric(options: BuiltInOptions, more: Partial<Policy> = { supporting: [HIDDEN_PASSWORD] }): Policy {
  return message(options, { binding: 'symmetric', token: { ...OUR_CERTIFICATE, derivedKeys: 'any' }, ...more });
}

function asymmetric(options: BuiltInOptions): Policy {
  return message(options, { binding: 'asymmetric', token: THEIR_CERTIFICATE, recipientToken: OUR_CERTIFICATE });
}

/** The WSDL names the key that AD FS's does. A bearer token is taken too, as at /sts/saml. */
function issued(options: BuiltInOptions, keyType: 'symmetric' | 'public'): Policy[] {
  const token: Token = { kind: 'saml', inclusion, isIssued: true, keyType };
  return [{ token, endorsing: true, signs: TO }, { token }].map((each) => transport(options, { supporting: [each] }));
}

const BUILT_IN = {
  usernameToken: (options) => [carrying(options, HIDDEN_PASSWORD)],
  certificateMixed: (options) => [
    transport(options, {
      timestamp: true,
      addressing: true,
      supporting: [{ token: THEIR_CERTIFICATE, endorsing: true, signs: TO }],
    }),
  ],
  certificateTransport: (options) => [transport(options, { tlsCertificate: true })],
  saml: (options) => [carrying(options, { token: { kind: 'saml', inclusion, version: 'saml2' }, signed: true })],
  symmetric: (options) => [symmetric(options)],
  conversation: (options) => [
    symmetric(options, {
      addressing: true,
      token: { kind: 'context', inclusion, derivedKeys: 'any', bootstrap: symmetric(options) },
    }),
  ],
  asymmetric: (options) => [asymmetric(options)],
  issuedSymmetric: (options) => issued(options, 'symmetric'),
  issuedAsymmetric: (options) => issued(options, 'public'),
  certificateMessage: (options) => [
    symmetric(options, { supporting: [{ token: THEIR_CERTIFICATE, endorsing: true }] }),
    asymmetric(options),
  ],
  kerberos: (options) => [transport(options, { httpAuthentication: 'Negotiate', timestamp: false })],
} satisfies Record<string, (options: BuiltInOptions) => Policy[]>;

export type BuiltInName = keyof typeof BUILT_IN;
export const BUILT_IN_NAMES = Object.keys(BUILT_IN) as BuiltInName[];

/** Its WSDL shows the first alternative. */
export function builtInPolicy(name: BuiltInName, options: BuiltInOptions): EndpointPolicy {
  return { name, operations: { issue: BUILT_IN[name](options) } };
}

export function needsOurCertificate({ operations }: EndpointPolicy): boolean {
  return operations.issue.some(hasMessageSecurity);
}
