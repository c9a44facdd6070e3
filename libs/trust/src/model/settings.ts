import type { KeyObject, X509Certificate } from 'node:crypto';
import type { ClaimDefinition } from './claims.js';
import type { Dialect } from './dialect.js';
import type { RelyingParties } from './relying-party.js';
import type { RuleSet } from './rules.js';

export abstract class TrustSettings {
  abstract readonly issuer: string;
  /** Without a slash at its end. */
  abstract readonly publicUrl: string;
  /** The dialect of the endpoints below /adfs. */
  abstract readonly adfsDialect: Dialect;
  abstract readonly idpInitiatedSignIn: boolean;
  /** Whether an IP address is inside the company's network. Absent: that is not known. */
  abstract readonly isIntranet?: (address: string) => boolean;
  abstract readonly clockSkewSeconds: number;
  abstract readonly maxTokenAgeSeconds: number;
  abstract readonly renewAfterExpirySeconds: number;
  abstract readonly renewBearerTokens: boolean;
  abstract readonly delegationRole: string;
  abstract readonly adminRole: string;
  abstract readonly contextCancelNeedsProof: boolean;
  abstract readonly failedLoginsPerMinute: number;
}

/** A private key that cannot be read. Its methods throw `unavailable(...)` while its holder fails. */
export interface HeldKey {
  /** PKCS#1 v1.5, or ECDSA as r and s. */
  sign(hash: string, data: Buffer): Promise<Buffer>;
  /** RSA-OAEP. Nothing for a bad ciphertext. */
  decrypt(hash: string, data: Buffer): Promise<Buffer | undefined>;
}

export interface KeyPair<PrivateKey = KeyObject | HeldKey> {
  /** The certificate's SHA-256 fingerprint, shortened. */
  readonly id: string;
  readonly privateKey: PrivateKey;
  readonly certificate: X509Certificate;
  readonly notBefore: number;
  readonly notAfter: number;
}

export interface Keys {
  readonly active: KeyPair;
  /** Published, and accepted on tokens. The active one is first. */
  readonly signing: readonly KeyPair[];
  /** The RSA keys that callers may encrypt for. The first is the one that is published for it. */
  readonly decryption: readonly KeyPair[];
  /** What seals are made under. The first seals, and all open. */
  readonly sealing: readonly Buffer[];
}

export interface CertificateTrust {
  /** For messages that refer to a certificate without carrying it. */
  readonly known: readonly X509Certificate[];
  /** Throws InvalidToken unless the certificate is trusted now. */
  check(certificate: X509Certificate, chain: readonly X509Certificate[]): void;
}

export interface TrustedIssuer {
  readonly name: string;
  /** Absent if its users come through Keycloak alone. */
  readonly trust?: CertificateTrust;
  /** Its alias in Keycloak. */
  readonly identityProvider?: string;
  readonly allowSha1: boolean;
  readonly claimRules?: RuleSet;
}

/** What one endpoint trusts, where that differs from `trust`. */
export interface EndpointTrust {
  readonly callers?: CertificateTrust;
  readonly tlsClients?: CertificateTrust;
  /** Absent: all. */
  readonly issuers?: readonly string[];
}

export interface FileUser {
  readonly username: string;
  /** One of these two. */
  readonly password?: string;
  readonly passwordHash?: string;
  readonly roles: readonly string[];
  readonly email?: string;
}

export interface Branding {
  readonly name?: string;
  /** A data URL. */
  readonly logo?: string;
  readonly color?: string;
  readonly supportUrl?: string;
}

export interface ReloadableSettings {
  readonly branding: Branding;
  readonly keys: Keys;
  readonly parties: RelyingParties;
  readonly claims: readonly ClaimDefinition[];
  readonly issuers: readonly TrustedIssuer[];
  readonly callers?: CertificateTrust;
  /** The keys that UseKey may name. Absent: any. */
  readonly publicKeys?: CertificateTrust;
  /** By lower-case path. */
  readonly endpointTrust: ReadonlyMap<string, EndpointTrust>;
  /** How a caller's certificate names an account. Absent: the certificate's subject is the principal. */
  readonly certificateUser?: (certificate: X509Certificate) => AccountQuery | undefined;
  /** By lower-case name. */
  readonly fileUsers: ReadonlyMap<string, FileUser>;
}

export interface AccountQuery {
  readonly by: 'username' | 'email' | 'upn';
  readonly value: string;
  /** The NetBIOS name of the domain that must have the account. */
  readonly domain?: string;
  /** The Kerberos realm whose ticket has the name. */
  readonly realm?: string;
}

/** What a reload replaces, all at once. */
export abstract class CurrentSettings {
  abstract readonly current: ReloadableSettings;
}
