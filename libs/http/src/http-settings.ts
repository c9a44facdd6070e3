export abstract class HttpSettings {
  abstract readonly bodyBytes: number;
  abstract readonly isIntranet?: (address: string) => boolean;
  abstract readonly isTrustedProxy: (address: string) => boolean;
  /** In lower case. Where a trusted proxy puts the certificate of its TLS client. */
  abstract readonly clientCertificateHeader?: string;
}
