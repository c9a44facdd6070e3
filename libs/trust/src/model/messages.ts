import type { RequestedClaim } from './claims.js';
import type { Dialect } from './dialect.js';
import type { RequestValues } from './request-content.js';
import type {
  IssuedToken,
  NamedUser,
  PresentedToken,
  ProofKey,
  Renewing,
  TokenSpec,
  TokenType,
  WebSso,
} from './tokens.js';

export type OperationName = 'issue' | 'validate' | 'renew' | 'cancel';
export type KeyType = 'bearer' | 'symmetric' | 'public';

export interface KeyRequest {
  readonly type?: KeyType;
  readonly sizeBits?: number;
  /** A nonce is mixed with ours; a key is used as it is. */
  readonly entropy?: { readonly kind: 'nonce' | 'key'; readonly bytes: Buffer };
  readonly useKey?: ProofKey;
  /** The reply has no place to tell that the token has another kind of key. */
  readonly isRequired?: boolean;
}

/** A request in no dialect: SOAP, REST and OAuth all become this. */
export interface TrustRequest {
  readonly operation: OperationName;
  readonly dialect: Dialect;
  readonly tokenType?: TokenType;
  readonly tokenTypeUri?: string;
  readonly audience?: string;
  /** Where the token will be presented, if the dialect knows. */
  readonly recipient?: string;
  /** An encrypted token is to be a plain EncryptedData, whatever its type. */
  readonly bareCiphertext?: boolean;
  readonly webSso?: WebSso;
  readonly participants?: readonly string[];
  readonly claims?: readonly RequestedClaim[];
  readonly requestValues?: RequestValues;
  readonly lifetime?: { readonly created?: number; readonly expires?: number };
  readonly renewing?: Renewing;
  readonly key?: KeyRequest;
  /** Algorithms that the caller insists on, under the names that the settings use. */
  readonly signatureAlgorithm?: string;
  readonly encryptionAlgorithm?: string;
  readonly keyWrapAlgorithm?: string;
  readonly target?: PresentedToken;
  /** A Base that is not the target. */
  readonly base?: PresentedToken;
  readonly onBehalfOf?: PresentedToken | NamedUser;
  readonly actAs?: PresentedToken | NamedUser;
}

/** What the caller needs in order to know the secret key. */
export type KeyDelivery = { readonly secret: Buffer } | { readonly serverEntropy: Buffer };

export interface Grant {
  readonly token: IssuedToken;
  readonly subject: TokenSpec['subject'];
  readonly issuedAt: number;
  readonly expiresAt: number;
  readonly keyType: KeyType;
  readonly keySizeBits?: number;
  readonly delivery?: KeyDelivery;
}

export interface TrustResponse {
  readonly grant?: Grant;
  readonly status?: { readonly valid: boolean; readonly reason: string };
  readonly cancelled?: boolean;
}
