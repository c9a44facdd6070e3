import { Injectable } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import { TLSSocket } from 'node:tls';
import { CurrentSettings, failedAuthentication, InvalidToken, StsError, type AuditRecord } from '#lib/trust';
import { clientCertificateOf, type PresentedCertificate } from './credentials.js';
import { HttpSettings } from './http-settings.js';

const NEEDS_CERTIFICATE = 'This endpoint needs a TLS client certificate.';

/** The first check at an endpoint, before anything of the request is read. */
@Injectable()
export class EndpointGate {
  constructor(
    private readonly settings: HttpSettings,
    private readonly reloadable: CurrentSettings,
  ) {}

  /** Puts the request under the endpoint's trust, and returns its TLS certificate. */
  enter(path: string, request: IncomingMessage, audit: AuditRecord): PresentedCertificate | undefined {
    audit.endpoint = path.toLowerCase();
    return this.check(path, request);
  }

  /** Throws unless the endpoint's `tlsClients` admit the request. */
  check(path: string, request: IncomingMessage): PresentedCertificate | undefined {
    const trust = this.reloadable.current.endpointTrust.get(path.toLowerCase())?.tlsClients;
    const presented = clientCertificateOf(request, this.settings);
    if (!trust) return presented;
    if (!presented) throw new StsError('InvalidSecurity', NEEDS_CERTIFICATE, this.whyNone(request));
    try {
      trust.check(presented.certificate, presented.chain);
    } catch (error) {
      throw error instanceof InvalidToken ? failedAuthentication(`tlsClients: ${error.detail}`) : error;
    }
    return { ...presented, trust };
  }

  private whyNone({ socket }: IncomingMessage): string {
    return socket instanceof TLSSocket || this.settings.clientCertificateHeader
      ? 'the endpoint has tlsClients, and the request came without a TLS client certificate'
      : 'the endpoint has tlsClients, and no certificate can arrive: set tls or, behind a proxy, clientCertificateHeader';
  }
}
