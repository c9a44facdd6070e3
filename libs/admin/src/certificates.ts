import { Injectable } from '@nestjs/common';
import { hash, type X509Certificate } from 'node:crypto';
import { HealthCheck, callerTrustsOf, CurrentSettings, subjectOf } from '#lib/trust';
import { AdminSettings } from './admin-settings.js';

export interface CertificateInUse {
  readonly use: 'signing' | 'published' | 'encryption' | 'tls' | 'relying party' | 'issuer' | 'callers';
  readonly id: string;
  /** SHA-1, as Windows and AD FS show it. */
  readonly thumbprint: string;
  readonly subject: string;
  readonly expires: string;
}

function describe(use: CertificateInUse['use'], certificate: X509Certificate | undefined): CertificateInUse[] {
  if (!certificate) return [];
  return [
    {
      use,
      id: hash('sha256', certificate.raw, 'hex').slice(0, 16),
      thumbprint: certificate.fingerprint.replaceAll(':', ''),
      subject: subjectOf(certificate),
      expires: new Date(certificate.validTo).toISOString(),
    },
  ];
}

/** Every certificate whose expiry would stop something. */
@Injectable()
export class Certificates extends HealthCheck {
  readonly name = 'signing certificate';

  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly settings: AdminSettings,
  ) {
    super();
  }

  list(): CertificateInUse[] {
    const { keys, parties, issuers } = this.reloadable.current;
    return [
      ...keys.signing.flatMap((pair) => describe(pair === keys.active ? 'signing' : 'published', pair.certificate)),
      ...keys.decryption
        .filter((pair) => !keys.signing.includes(pair))
        .flatMap(({ certificate }) => describe('encryption', certificate)),
      ...describe('tls', this.settings.tlsCertificate()),
      ...(parties.listed ?? []).flatMap(({ certificate, saml }) =>
        [certificate, ...(saml?.certificates ?? [])].flatMap((it) => describe('relying party', it)),
      ),
      ...issuers.flatMap(({ trust }) => trust?.known ?? []).flatMap((certificate) => describe('issuer', certificate)),
      ...callerTrustsOf(this.reloadable.current)
        .flatMap(({ known }) => known)
        .flatMap((certificate) => describe('callers', certificate)),
    ];
  }

  async check(): Promise<string> {
    const { notBefore, notAfter, privateKey } = this.reloadable.current.keys.active;
    const span = `from ${new Date(notBefore).toISOString().slice(0, 10)} to ${new Date(notAfter).toISOString().slice(0, 10)}`;
    if (Date.now() < notBefore || Date.now() > notAfter) throw new Error(`It is not in date: it is valid ${span}.`);
    if ('sign' in privateKey) await privateKey.sign('sha256', Buffer.from('health'));
    return `It is valid ${span}.`;
  }
}
