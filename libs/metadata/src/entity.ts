import type { X509Certificate } from 'node:crypto';

export interface EntityKey {
  /** Absent if the descriptor holds none that can be read. */
  readonly certificate?: X509Certificate;
  /** The URIs of its EncryptionMethods: ciphers and key transports. */
  readonly methods: readonly string[];
}

export interface EntityEndpoint {
  readonly binding: string;
  readonly url: string;
  readonly responseUrl?: string;
  readonly index?: number;
}

/** SAML metadata §2.3: what a group states of these holds for all within it. */
export interface Validity {
  readonly validUntil?: number;
  readonly cacheSeconds?: number;
}

/** What an entity states as an application: in its SPSSODescriptors, and in WS-Federation's ApplicationServiceType. */
export interface Application {
  readonly isDescribed: boolean;
  /** The default one first. */
  readonly consumers: readonly EntityEndpoint[];
  readonly logouts: readonly EntityEndpoint[];
  readonly replyUrls: readonly string[];
  /** WS-Federation's TargetScopes and ApplicationServiceEndpoints. */
  readonly scopes: readonly string[];
  readonly signingKeys: readonly EntityKey[];
  readonly encryptionKeys: readonly EntityKey[];
  readonly signsRequests: boolean;
  readonly wantsAssertionsSigned: boolean;
  readonly nameIdFormats: readonly string[];
  readonly attributes: readonly { readonly name: string; readonly isRequired: boolean }[];
  readonly signingMethods: readonly string[];
  readonly digestMethods: readonly string[];
  /** The names of the elements that none of these fields tells of. */
  readonly unread: readonly string[];
}

/** One EntityDescriptor. Nothing in it is judged yet: a URL may be odd, and a key weak. */
export interface Entity extends Validity {
  readonly id: string;
  readonly application: Application;
  /** The keys with which it signs tokens. */
  readonly issuerKeys: readonly EntityKey[];
  /** Its own validity is that of an application. */
  readonly issuerValidity: Validity;
  /** The validUntil and cacheDuration values that cannot be read. */
  readonly oddTimes: readonly string[];
}
