import { Injectable } from '@nestjs/common';
import { authorizationOf, clientCertificateOf, HttpSettings, type Exchange } from '#lib/http';
import { Authenticator, StsError, type Caller, type CallerEvidence } from '#lib/trust';

export const CHALLENGE = 'Basic realm="keycloak-sts", charset="UTF-8", Bearer realm="keycloak-sts"';

/** The caller of a REST request: by its Authorization header, else by its TLS certificate. */
@Injectable()
export class RestCaller {
  constructor(
    private readonly http: HttpSettings,
    private readonly authenticator: Authenticator,
  ) {}

  of(exchange: Exchange, evidence: CallerEvidence = this.evidenceOf(exchange)): Promise<Caller> {
    return this.authenticator.authenticate(evidence, exchange.audit);
  }

  evidenceOf({ request }: Exchange): CallerEvidence {
    const tls = clientCertificateOf(request.raw, this.http);
    const credential = authorizationOf(request.raw) ?? tls;
    if (!credential)
      throw new StsError('InvalidSecurity', 'Send a password by HTTP Basic, or a Keycloak access token as Bearer.');
    const provenKeys = tls ? [tls.certificate.publicKey] : [];
    return {
      credential,
      accepts: ['accessToken', 'certificate'],
      policy: 'usernameToken',
      provenKeys,
      certificate: tls?.certificate,
    };
  }
}
