import { Injectable } from '@nestjs/common';
import { hash, type X509Certificate } from 'node:crypto';
import { HealthCheck, Live, subjectOf } from '#lib/trust';
import { AdminSettings } from './admin-settings.js';

export interface CertificateInUse {
  readonly use: 'signing' | 'published' | 'encryption' | 'tls' | 'relying party' | 'issuer' | 'callers';
  readonly id: string;
  readonly subject: string;
  readonly expires: string;
}

function describe(use: CertificateInUse['use'], certificate: X509Certificate | undefined): CertificateInUse[] {
  if (!certificate) return [];
  return [
    {
      use,
      id: hash('sha256', certificate.raw, 'hex').slice(0, 16),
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
    private readonly live: Live,
    private readonly settings: AdminSettings,
  ) {
    super();
  }

  list(): CertificateInUse[] {
    const { keys, parties, issuers, callers } = this.live.current;
    return [
      ...keys.signing.flatMap((pair) => describe(pair === keys.active ? 'signing' : 'published', pair.certificate)),
      ...keys.decryption
        .filter((pair) => !keys.signing.includes(pair))
        .flatMap(({ certificate }) => describe('encryption', certificate)),
      ...describe('tls', this.settings.tlsCertificate()),
      ...(parties.listed ?? []).flatMap(({ certificate }) => describe('relying party', certificate)),
      ...issuers.flatMap(({ trust }) => trust.known).flatMap((certificate) => describe('issuer', certificate)),
      ...(callers?.known ?? []).flatMap((certificate) => describe('callers', certificate)),
    ];
  }

  async check(): Promise<string> {
    const { notBefore, notAfter, privateKey } = this.live.current.keys.active;
    const span = `from ${new Date(notBefore).toISOString().slice(0, 10)} to ${new Date(notAfter).toISOString().slice(0, 10)}`;
    if (Date.now() < notBefore || Date.now() > notAfter) throw new Error(`It is not in date: it holds ${span}.`);
    if ('sign' in privateKey) await privateKey.sign('sha256', Buffer.from('health'));
    return `It holds ${span}.`;
  }
}
