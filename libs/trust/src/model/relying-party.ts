import type { X509Certificate } from 'node:crypto';
import type { RuleSet } from './rules.js';

export interface NameIdRule {
  /** `pairwise`, or a claim source: `username`, `email`, `id` or `attribute`. */
  readonly source: string;
  readonly attribute?: string;
  /** For `pairwise`: the party's identifier. */
  readonly party?: string;
  readonly format?: string;
  readonly qualifier?: string;
}

export interface LogoutEndpoint {
  readonly url: string;
  readonly responseUrl: string;
  readonly binding: 'redirect' | 'post';
}

/** A relying party's side of SAML 2.0 Web Browser SSO. */
export interface ServiceProvider {
  /** The first is the default. */
  readonly consumers: readonly { readonly url: string; readonly index?: number }[];
  /** The best one first. A party with several hosts may have one for each. */
  readonly logouts: readonly LogoutEndpoint[];
  readonly certificates: readonly X509Certificate[];
  readonly requireSignedRequests: boolean;
  readonly sign: 'assertion' | 'response' | 'both';
  readonly allowSha1: boolean;
  readonly passwordPost: boolean;
}

export interface RelyingParty {
  /** For people to read. */
  readonly name: string;
  /** Whether it answers to an address, were it the only party. */
  readonly matches: (address: string) => boolean;
  readonly enabled?: boolean;
  /** Why it is not enabled, if the settings did not switch it off. */
  readonly whyClosed?: string;
  /** An address of its own, unless it has only a pattern. */
  readonly address?: string;
  /** For requests that name none. */
  readonly keyType?: 'bearer' | 'symmetric';
  readonly notBeforeSkewSeconds?: number;
  readonly recipient?: string;
  readonly tokenType?: string;
  readonly lifetimeSeconds: number;
  readonly maxLifetimeSeconds: number;
  readonly nameId: NameIdRule;
  /** Whose users it admits: AD AUTHORITY, or the names of partners. Absent: everybody's. */
  readonly claimsProviders?: readonly string[];
  readonly requireRole?: string;
  /** Names or URIs: what it gets unasked, and the most that it may ask for. */
  readonly claims?: readonly string[];
  /** What it gets unasked, if that is less than `claims`. */
  readonly defaultClaims?: readonly string[];
  /** In place of `claims` and `nameId`. */
  readonly claimRules?: RuleSet;
  readonly authorizationRules?: RuleSet;
  /** The rules for all parties, and its own, that may demand a second factor. */
  readonly secondFactorRules?: readonly RuleSet[];
  readonly alwaysAuthenticate?: boolean;
  readonly saml?: ServiceProvider;
  /** Where browsers may go after a sign-out, besides its reply URLs. */
  readonly signOutUrls?: readonly string[];
  /** Who may act for others here, in place of those with the role for it. */
  readonly delegation?: {
    readonly callers: readonly string[];
    readonly actAsCallers?: readonly string[];
    readonly onBehalfOfCallers?: readonly string[];
    /** They may name a user without any proof of that user. */
    readonly byName?: boolean;
  };
  /** Where browsers may bring its tokens. The first is the default. */
  readonly replyUrls?: readonly string[];
  /** By default SHA-256, with the kind of the signing key. */
  readonly signatureAlgorithm?: 'rsa-sha1' | 'rsa-sha256' | 'rsa-sha384' | 'rsa-sha512';
  readonly certificate?: X509Certificate;
  readonly encrypt: boolean;
  readonly encryptionAlgorithm: 'aes128-gcm' | 'aes256-gcm' | 'aes128-cbc' | 'aes256-cbc';
}

export interface RelyingParties {
  /** Absent: every address is served. */
  readonly listed?: readonly RelyingParty[];
  readonly find: (address: string) => RelyingParty | undefined;
  readonly fallback: RelyingParty;
  readonly allowNoAudience: boolean;
}

/** Every entry of its lists of delegates. */
export function delegatesOf({ delegation }: RelyingParty): string[] {
  const { callers = [], actAsCallers = [], onBehalfOfCallers = [] } = delegation ?? {};
  return [...callers, ...actAsCallers, ...onBehalfOfCallers];
}

export function signsBrowsersIn({ listed = [] }: RelyingParties): boolean {
  return listed.some(({ replyUrls, saml }) => replyUrls ?? saml);
}
