export const ALGORITHM_SUITES = ['Basic128', 'Basic256', 'Basic128Sha256', 'Basic256Sha256'] as const;

/** What an address demands of a request. The same row is enforced, and is written into the address's WSDL. */
export interface SecurityPolicy {
  readonly name: string;
  /** What protects the message: TLS, a key wrapped for us, or the two parties' certificates. */
  readonly binding: 'transport' | 'symmetric' | 'asymmetric';
  readonly credential: 'password' | 'signature' | 'tlsCertificate' | 'saml';
  /** The credential only opens a security context; everything else is asked within that. */
  readonly needsContext: boolean;
  readonly allowSha1: boolean;
  readonly encryptSignature: boolean;
  readonly signatureConfirmation: boolean;
  /** What the WSDL tells clients to use. Every suite and both orders are accepted. */
  readonly algorithmSuite: (typeof ALGORITHM_SUITES)[number];
  readonly encryptBeforeSigning: boolean;
}

const TRANSPORT = {
  binding: 'transport',
  needsContext: false,
  allowSha1: false,
  encryptSignature: false,
  signatureConfirmation: false,
  algorithmSuite: 'Basic256Sha256',
  encryptBeforeSigning: false,
} as const;

// The four suites sign with SHA-1, whatever their digest is (WS-SecurityPolicy §6.1).
const MESSAGE = { ...TRANSPORT, allowSha1: true, signatureConfirmation: true } as const;
const SYMMETRIC = { ...MESSAGE, binding: 'symmetric', credential: 'password', encryptSignature: true } as const;

export const POLICIES = {
  usernameToken: { ...TRANSPORT, name: 'usernameToken', credential: 'password' },
  certificateMixed: { ...TRANSPORT, name: 'certificateMixed', credential: 'signature' },
  certificateTransport: { ...TRANSPORT, name: 'certificateTransport', credential: 'tlsCertificate' },
  saml: { ...TRANSPORT, name: 'saml', credential: 'saml' },
  symmetric: { ...SYMMETRIC, name: 'symmetric' },
  conversation: { ...SYMMETRIC, name: 'conversation', needsContext: true },
  asymmetric: { ...MESSAGE, name: 'asymmetric', binding: 'asymmetric', credential: 'signature' },
} as const satisfies Record<string, SecurityPolicy>;
