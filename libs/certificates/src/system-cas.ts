import { readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';

/** Where Debian, Red Hat, SUSE and Alpine keep the system's CAs. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

function orNone<Item>(read: () => readonly Item[] | null): readonly Item[] {
  try {
    return read() ?? [];
  } catch {
    // As in OpenSSL, a place that does not exist holds no CA.
    return [];
  }
}

/** Node's own CAs and the system's, in PEM. Node itself reads neither the system's store nor OpenSSL's variables. */
export function systemCas(): string[] {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders = '', NODE_EXTRA_CA_CERTS: extra = '' } = process.env;
  const inFolders = folders
    .split(delimiter)
    .flatMap((folder) => orNone(() => readdirSync(folder)).map((name) => join(folder, name)));
  const found = [...(file ? [file] : BUNDLES), ...inFolders, extra].flatMap((path) =>
    orNone(() => readFileSync(path, 'latin1').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g)),
  );
  return [...new Set([...found, ...rootCertificates])].map((pem) => `${pem}\n`);
}
