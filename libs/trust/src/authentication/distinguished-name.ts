import type { X509Certificate } from 'node:crypto';

// Node prints one escaped RDN a line, in the certificate's order, and nothing for an empty name.
function rfc4514(name: string | undefined): string {
  return (name ?? '').split('\n').reverse().join(',');
}

/** The subject as RFC 4514 writes it, and as Java and .NET show it: `CN=alice,O=Example`. */
export function subjectOf(certificate: X509Certificate): string {
  return rfc4514(certificate.subject);
}

export function issuerOf(certificate: X509Certificate): string {
  return rfc4514(certificate.issuer);
}
