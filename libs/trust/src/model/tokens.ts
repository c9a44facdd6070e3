import type { KeyObject, X509Certificate } from 'node:crypto';
import type { Claim } from './claims.js';
import type { Dialect, DialectName } from './dialect.js';
import type { AuthenticationMethod, Identity, Principal, ProxyRestriction } from './identity.js';
import type { RelyingParty } from './relying-party.js';
import type { RequestValues } from './request-content.js';
import type { RuleClaim } from './rules.js';
import type { CertificateTrust } from './settings.js';

/** `saml2`, `saml11`, `jwt`, `sct`, or what another provider calls its own. */
export type TokenType = string;

/** What an assertion must say under SAML 2.0's Web Browser SSO profile (SAML profiles §4.1.4.2). */
export interface WebSso {
  readonly inResponseTo?: string;
  /** In place of the usual one for the login's method. */
  readonly contextClass?: string;
  readonly nameIdFormat?: string;
  /** By default the token's id. */
  readonly sessionIndex?: string;
}

export interface ProofKey {
  /** Secret or public. */
  readonly key: KeyObject;
  readonly certificate?: X509Certificate;
}

export interface PasswordDigest {
  readonly value: Buffer;
  /** What precedes the password in the hash: the nonce, then Created as it was sent. */
  readonly salt: Buffer;
}

export interface PasswordCredential {
  readonly format: 'password';
  readonly username: string;
  readonly password: string | PasswordDigest;
  readonly nonce?: Buffer;
  readonly created?: number;
  readonly requestValues?: RequestValues;
}

/** The id of a token of ours, without the token. Logs hold ids, so it is only ever a target. */
export interface TokenReference {
  readonly format: 'reference';
  readonly id: string;
}

/** A token or a credential as it came in. Nothing in it is believed yet. */
export type PresentedToken =
  | PasswordCredential
  | { readonly format: 'xml'; readonly element: object }
  | { readonly format: 'jwt'; readonly compact: string }
  | {
      readonly format: 'negotiate';
      readonly bytes: Buffer;
      /** Takes the service's own proof to the caller. */
      readonly answer: (proof: string) => void;
    }
  | { readonly format: 'context'; readonly identifier: string }
  | TokenReference
  | {
      readonly format: 'certificate';
      readonly certificate: X509Certificate;
      readonly chain: readonly X509Certificate[];
      /** What must vouch for it. By default, the endpoint's `callers`. */
      readonly trust?: CertificateTrust;
    };

/** A user whom a delegate only names. It is no PresentedToken, so nothing can take it for a credential or a target. */
export interface NamedUser {
  readonly format: 'name';
  readonly username: string;
}

export interface Renewing {
  readonly allow: boolean;
  /** Also after the token has expired. */
  readonly afterExpiry: boolean;
}

/** What a token says, as far as its id has room for it. A reference brings nothing else. */
export interface Outline {
  /** Absent for the kinds that are not signed by us, or that a provider has added. */
  readonly kind?: TokenType;
  readonly expiresAt: number;
  /** A short hash of the issuer and the signing key. */
  readonly signer: string;
  readonly audiences?: readonly string[];
  /** Short hashes of the claims' URIs. Empty if the request named none. */
  readonly claims?: readonly string[];
  readonly hasPublicKey: boolean;
  readonly hasProxyRestriction: boolean;
}

export type TokenPart = 'type' | 'lifetime' | 'audience' | 'claims' | 'key' | 'ProxyRestriction';

/** What this STS must know of its own token when it sees it again. It travels sealed, as the token's id. */
export interface Receipt {
  readonly principal: Principal;
  readonly actAs?: Principal;
  readonly method: AuthenticationMethod;
  readonly issuedAt: number;
  readonly since: number;
  /** When the ActAs user logged in. `method` and `since` are those of `principal`. */
  readonly actAsSince?: number;
  /** The browser sessions of the two users, if they have logged in by one. */
  readonly session?: string;
  readonly actAsSession?: string;
  readonly renewing: Renewing;
  /** Whether the token is bound to a secret key, which the store then holds. */
  readonly hasSecret: boolean;
  /** Whether it speaks for a partner's user, whose claims the store then holds. */
  readonly hasClaims?: boolean;
  /** Whether its user was only named, here or earlier in its line. */
  readonly byName?: boolean;
  /** Absent in the ids of earlier releases, and in those of browser sessions. */
  readonly outline?: Outline;
}

/** How the caller logged in says nothing of how the user did. */
export function actAsLoginOf({ actAs, actAsSince, actAsSession, since }: Receipt): Identity | undefined {
  return actAs && { principal: actAs, method: 'token', since: actAsSince ?? since, session: actAsSession };
}

/** Everything that goes into a token. A provider only writes it down. */
export interface TokenSpec {
  readonly id: string;
  readonly issuer: string;
  /** Its value is empty if claim rules issue no name identifier. */
  readonly subject: {
    readonly value: string;
    readonly format: string;
    readonly qualifier?: string;
    readonly partyQualifier?: string;
  };
  /** Where the token is to be presented. */
  readonly recipient?: string;
  readonly bareCiphertext?: boolean;
  readonly actAs?: string;
  /** The claims of a delegate who acts as the subject. */
  readonly actor?: readonly Claim[];
  readonly audiences: readonly string[];
  readonly proxyRestriction?: ProxyRestriction;
  readonly claims: readonly Claim[];
  readonly issuedAt: number;
  readonly expiresAt: number;
  readonly authenticatedAt: number;
  readonly method: AuthenticationMethod;
  readonly proofKey?: ProofKey;
  readonly party: RelyingParty;
  readonly dialect: DialectName;
  readonly wireFormat: Dialect;
  readonly webSso?: WebSso;
  /** The type's URI as the request spelled it. */
  readonly typeUri?: string;
  readonly callerPolicy: string;
}

export function notBeforeOf({ issuedAt, party }: Pick<TokenSpec, 'issuedAt' | 'party'>): number {
  return issuedAt - (party.notBeforeSkewSeconds ?? 0) * 1000;
}

export interface IssuedToken {
  readonly type: TokenType;
  readonly id: string;
  readonly format: 'xml' | 'text';
  readonly content: string;
  /** The wsu:Id of its element, for a token that is referred to by one. */
  readonly elementId?: string;
}

/** A security context's wsu:Id and its Identifier are made of one UUID. */
export const CONTEXT_PREFIXES = { elementId: 'sctId-', identifier: 'urn:uuid:' } as const;

/** What a validator found to be true whenever it is asked. Times and cancellation are checked on every use. */
export interface GenuineToken {
  /** A token type, or `password`, `certificate` or `accessToken`. */
  readonly kind: string;
  readonly id?: string;
  /** Set for a token that another party issued. */
  readonly foreignIssuer?: string;
  /** For a token of ours: its sealed receipt, and the subject that it names. */
  readonly holder: Identity | { readonly receipt: string; readonly name: string };
  /** Absent for a credential, which is addressed to nobody. Each list must hold the audience. */
  readonly audienceRestrictions?: readonly (readonly string[])[];
  readonly claimUris?: readonly string[];
  /** What a partner says of its user, if there are rules for that. */
  readonly partnerClaims?: readonly RuleClaim[];
  readonly issuedAt?: number;
  readonly notBefore?: number;
  readonly expiresAt?: number;
  readonly oneTimeUse?: boolean;
  readonly proxyRestriction?: ProxyRestriction;
  /** `unknown`: the token is bound to a key that was wrapped for somebody else. */
  readonly proofKey?: ProofKey | 'unknown';
  readonly callerPolicy?: string;
  /** SAML core §2.4.1.2: where, and from where, it may be presented as a credential. */
  readonly recipient?: string;
  readonly presenterAddress?: string;
  /** Set if only a reference came: the parts of the token that it does not tell. */
  readonly unknownParts?: readonly TokenPart[];
}

export interface VerifiedToken extends GenuineToken {
  readonly identity: Identity;
  readonly receipt?: Receipt;
}
