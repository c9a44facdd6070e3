import type { Dialect } from '#lib/trust';
import { POLICIES, type SecurityPolicy } from '#lib/ws-security';

/** One SOAP address. */
export interface Endpoint {
  readonly path: string;
  readonly policy: SecurityPolicy;
  readonly dialect: Dialect;
  /** The version that its WSDL speaks of. Both are served. */
  readonly trustVersion: '1.3' | '2005';
}

export const PEER_PATH = '/sts/peer';
export const MEX_PATH = '/adfs/services/trust/mex';

function cxf(path: string, policy: SecurityPolicy): Endpoint {
  return { path, policy, dialect: 'cxf', trustVersion: '1.3' };
}

function adfs(name: string, policy: SecurityPolicy): Endpoint[] {
  return [
    { path: `/adfs/services/trust/13/${name}`, policy, dialect: 'adfs', trustVersion: '1.3' },
    { path: `/adfs/services/trust/2005/${name}`, policy, dialect: 'adfs', trustVersion: '2005' },
  ];
}

export const BUILT_IN_ENDPOINTS: readonly Endpoint[] = [
  cxf('/sts', POLICIES.usernameToken),
  cxf('/cxf-sts-keycloak/UT', POLICIES.usernameToken),
  ...adfs('usernamemixed', POLICIES.usernameToken),
  ...adfs('certificatemixed', POLICIES.certificateMixed),
  ...adfs('certificatetransport', POLICIES.certificateTransport),
  cxf('/sts/saml', POLICIES.saml),
  cxf('/sts/symmetric', POLICIES.symmetric),
  cxf('/sts/asymmetric', POLICIES.asymmetric),
  cxf('/sts/conversation', POLICIES.conversation),
];
