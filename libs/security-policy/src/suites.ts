import { CIPHERS, type Cipher } from '#lib/xml';

/** WS-SecurityPolicy 1.2 §6.1. Every suite signs with SHA-1, whatever its digest is. */
export interface AlgorithmSuite {
  readonly name: string;
  /** Absent for Triple DES. */
  readonly cipher?: Cipher;
  readonly digest: 'sha1' | 'sha256';
  readonly rsa15: boolean;
}

/** The standard's suites, and CXF's three with GCM. */
export function suiteNamed(name: string): AlgorithmSuite | undefined {
  const [whole, bits, sha256, rsa15, gcm] =
    /^(?:Basic(128|192|256)|TripleDes)(?:(Sha256)?(Rsa15)?|(GCM))$/.exec(name) ?? [];
  if (!whole || (gcm && !bits)) return undefined;
  const cipher = bits ? CIPHERS[`aes${bits as '128' | '192' | '256'}-${gcm ? 'gcm' : 'cbc'}`] : undefined;
  return { name, cipher, digest: sha256 ? 'sha256' : 'sha1', rsa15: rsa15 !== undefined };
}
