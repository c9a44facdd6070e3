import type { X509Certificate } from 'node:crypto';

export interface NameIdRule {
  /** A claim source: `username`, `email`, `id` or `attribute`. */
  readonly source: string;
  readonly attribute?: string;
  readonly format?: string;
}

export interface RelyingParty {
  /** Its audience or its pattern, for people to read. */
  readonly name: string;
  readonly matches: (address: string) => boolean;
  readonly tokenType?: string;
  readonly lifetimeSeconds: number;
  readonly maxLifetimeSeconds: number;
  readonly nameId: NameIdRule;
  readonly requireRole?: string;
  /** Names or URIs: what it gets unasked, and the most that it may ask for. */
  readonly claims?: readonly string[];
  /** By default SHA-256, with the kind of the signing key. */
  readonly signatureAlgorithm?: 'rsa-sha1' | 'rsa-sha256' | 'rsa-sha384' | 'rsa-sha512';
  readonly certificate?: X509Certificate;
  readonly encrypt: boolean;
  readonly encryptionAlgorithm: 'aes128-gcm' | 'aes256-gcm' | 'aes128-cbc' | 'aes256-cbc';
}

export interface RelyingParties {
  /** Absent: every address is served. */
  readonly listed?: readonly RelyingParty[];
  readonly fallback: RelyingParty;
  readonly allowNoAudience: boolean;
}
