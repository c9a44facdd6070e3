import type { BuiltInName, BuiltInOptions, EndpointPolicy, ShopWsdl } from '#lib/security-policy';
import type { Dialect, DialectName, EndpointRules } from '#lib/trust';

/** One SOAP address. */
export interface Endpoint extends EndpointRules {
  readonly policy: EndpointPolicy;
  readonly dialect: Dialect;
  /** The version that its WSDL speaks of. Both are served. */
  readonly trustVersion: '1.3' | '2005';
  /** Absent: its WSDL is written from its policy. */
  readonly wsdl?: ShopWsdl;
}

export interface BuiltInEndpoint extends Pick<Endpoint, 'path' | 'trustVersion'>, Pick<BuiltInOptions, 'allowSha1'> {
  readonly dialect: DialectName;
  readonly policy: BuiltInName;
}

export const isInSharedMex = ({ dialect, wsdl }: Endpoint): boolean => dialect.sharedMex !== undefined && !wsdl;

export const PEER_PATH = '/sts/peer';
export const MEX_PATH = '/adfs/services/trust/mex';

function cxf(path: string, policy: BuiltInName): BuiltInEndpoint {
  return { path, policy, dialect: 'cxf', trustVersion: '1.3' };
}

function adfs(name: string, policy: BuiltInName, allowSha1?: boolean): BuiltInEndpoint[] {
  return [
    { path: `/adfs/services/trust/13/${name}`, policy, dialect: 'adfs', trustVersion: '1.3', allowSha1 },
    { path: `/adfs/services/trust/2005/${name}`, policy, dialect: 'adfs', trustVersion: '2005', allowSha1 },
  ];
}

export const BUILT_IN_ENDPOINTS: readonly BuiltInEndpoint[] = [
  cxf('/sts', 'usernameToken'),
  cxf('/cxf-sts-keycloak/UT', 'usernameToken'),
  ...adfs('usernamemixed', 'usernameToken'),
  ...adfs('certificatemixed', 'certificateMixed'),
  ...adfs('certificatetransport', 'certificateTransport'),
  cxf('/sts/saml', 'saml'),
  cxf('/sts/symmetric', 'symmetric'),
  cxf('/sts/asymmetric', 'asymmetric'),
  cxf('/sts/conversation', 'conversation'),
];

/** AD FS's further addresses. A setting that puts a policy at one of these paths takes nothing over from it. */
export const FURTHER_ADFS_ENDPOINTS: readonly BuiltInEndpoint[] = [
  ...adfs('issuedtokenmixedsymmetricbasic256', 'issuedSymmetric', true),
  ...adfs('issuedtokenmixedsymmetricbasic256sha256', 'issuedSymmetric'),
  ...adfs('issuedtokenmixedasymmetricbasic256', 'issuedAsymmetric', true),
  ...adfs('issuedtokenmixedasymmetricbasic256sha256', 'issuedAsymmetric'),
  ...adfs('username', 'symmetric'),
  ...adfs('certificate', 'certificateMessage'),
  ...adfs('windowstransport', 'kerberos'),
];
