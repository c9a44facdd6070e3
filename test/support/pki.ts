import 'reflect-metadata';
import { execFileSync } from 'node:child_process';
import { KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import { folderWith } from './sts.js';

export { x509 };

const DAY = 86_400_000;
const RSA = {
  name: 'RSASSA-PKCS1-v1_5',
  hash: 'SHA-256',
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
};
const EC = { name: 'ECDSA', hash: 'SHA-256', namedCurve: 'P-256' };

/** A fresh key and certificate. The subject is in the certificate's order: `O=Example, CN=alice`. */
export async function identity(
  subject: string,
  { issuer, ca, days = 365, ec, bits = 2048, extensions = [] }: Record<string, any> = {},
) {
  const algorithm = ec ? EC : { ...RSA, modulusLength: bits };
  const keys = (await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])) as CryptoKeyPair;
  const parsed = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(8).toString('hex')}`,
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() - 30 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    signingAlgorithm: issuer?.algorithm ?? algorithm,
    publicKey: keys.publicKey,
    signingKey: issuer?.keys.privateKey ?? keys.privateKey,
    extensions: [
      ...(ca ? [new x509.BasicConstraintsExtension(true, ca === true ? undefined : ca.pathLength, true)] : []),
      ...extensions,
    ],
  });
  const key = KeyObject.from(keys.privateKey as any)
    .export({ type: 'pkcs8', format: 'pem' })
    .toString();
  return {
    subject,
    algorithm,
    keys,
    key,
    parsed,
    cert: `${parsed.toString('pem')}\n`,
    base64: Buffer.from(parsed.rawData).toString('base64'),
  };
}

export type Identity = Awaited<ReturnType<typeof identity>>;

export function serverIdentity() {
  const names = new x509.SubjectAlternativeNameExtension([
    { type: 'ip', value: '127.0.0.1' },
    { type: 'dns', value: 'localhost' },
  ]);
  return identity('CN=localhost', { extensions: [names] });
}

export const TLS = { key: 'tls.key', cert: 'tls.crt' };
export const filesOf = (name: string, { key, cert }: Identity) => ({ [`${name}.key`]: key, [`${name}.crt`]: cert });

export async function revocationList(issuer: Identity, revoked: Identity[], days = 7) {
  const list = await x509.X509CrlGenerator.create({
    issuer: issuer.subject,
    thisUpdate: new Date(Date.now() - 10 * DAY),
    nextUpdate: new Date(Date.now() + days * DAY),
    signingAlgorithm: issuer.algorithm,
    signingKey: issuer.keys.privateKey,
    entries: revoked.map(({ parsed }) => ({
      serialNumber: parsed.serialNumber,
      reason: x509.X509CrlReason.keyCompromise,
    })),
  });
  return Buffer.from(list.rawData);
}

/** The path of a PKCS#12 file that OpenSSL wrote, with the alias "me" and the password "changeit". */
export function keyStoreOf(owner: Identity, ...options: string[]) {
  const cwd = folderWith(filesOf('me', owner));
  execFileSync(
    'openssl',
    [
      'pkcs12',
      '-export',
      '-name',
      'me',
      '-inkey',
      'me.key',
      '-in',
      'me.crt',
      '-out',
      'me.p12',
      '-passout',
      'pass:changeit',
      ...options,
    ],
    { cwd },
  );
  return join(cwd, 'me.p12');
}
