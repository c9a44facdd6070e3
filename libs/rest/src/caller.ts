import { authorizationOf, type Exchange, type PresentedCertificate } from '#lib/http';
import { StsError, type CallerEvidence } from '#lib/trust';

export const CHALLENGE = 'Basic realm="keycloak-sts", charset="UTF-8", Bearer realm="keycloak-sts"';

/** The caller of a REST request: by its Authorization header, else by its TLS certificate. */
export function evidenceOf({ request }: Exchange, tls: PresentedCertificate | undefined): CallerEvidence {
  const credential = authorizationOf(request.raw) ?? tls;
  if (!credential)
    throw new StsError('InvalidSecurity', 'Send a password by HTTP Basic, or a Keycloak access token as Bearer.');
  return {
    credential,
    accepts: ['accessToken', 'certificate'],
    policy: 'usernameToken',
    provenKeys: tls ? [tls.certificate.publicKey] : [],
    certificate: tls?.certificate,
  };
}
