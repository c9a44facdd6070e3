import type { ClaimDefinition } from './model/claims.js';
import type { Doubt, PortFact } from './model/provenance.js';
import type { AuthenticationMethod, Identity, PortCaller, Principal } from './model/identity.js';
import type { Grant, OperationName, TrustRequest } from './model/messages.js';
import type { RequestContent, RequestElement, RequestValues } from './model/request-content.js';
import type { StoreAnswer, StoreQuery } from './model/rules.js';
import type { AccountQuery } from './model/settings.js';
import type {
  GenuineToken,
  IssuedToken,
  PasswordDigest,
  PresentedToken,
  TokenSpec,
  TokenType,
  VerifiedToken,
} from './model/tokens.js';

// Any Nest provider that extends one of these classes takes part. A backend that fails throws `unavailable(...)`.

export type LoginResult = { readonly principal: Principal } | { readonly refused: string };

export abstract class PasswordValidator {
  /** A fallback is asked only for the names that no other validator handles. */
  readonly isFallback: boolean = false;
  /** The name comes trimmed, composed and in lower case, unless an account has the very name that was typed. */
  abstract handles(username: string): boolean;
  abstract validate(username: string, password: string, requestValues?: RequestValues): Promise<LoginResult>;
  /** Answers from memory alone, if it can. Such logins pass while their address is limited for failures. */
  recall?(username: string, password: string, requestValues?: RequestValues): Principal | undefined;
  forget?(): void;
  validateDigest?(username: string, digest: PasswordDigest, requestValues?: RequestValues): LoginResult;
}

/** Speaks for the accounts of one source when no password is at hand. */
export abstract class AccountDirectory {
  abstract readonly source: string;
  abstract find(query: AccountQuery, evenIfDisabled?: boolean): Promise<Principal | undefined>;
  abstract isActive(principal: Principal): Promise<boolean>;

  /** The account of that id under the name that it has today. Nothing if it is disabled or deleted. */
  async current(principal: Principal): Promise<Principal | undefined> {
    return (await this.isActive(principal)) ? principal : undefined;
  }
}

export interface ClaimQuery {
  readonly principal: Principal;
  readonly claim: ClaimDefinition;
  /** No cache may answer. */
  readonly fresh: boolean;
  /** Set for authorization rules: the SIDs that they test for, with * if they test for others by a pattern. */
  readonly mustKnow?: readonly string[];
  /** The SIDs that any rule of the set names. */
  readonly testedSids?: readonly string[];
}

/** What claim rules name as `store`. */
export abstract class AttributeStore {
  abstract readonly name: string;
  /** Asked at the start: why this query cannot be served with so many types, and the cure. */
  problemWith?(query: string, types: number): string | undefined;
  /** `user` is whom the rules run for. With `fresh`, no cache may answer. */
  abstract query(query: StoreQuery, user: Principal, fresh: boolean): Promise<StoreAnswer>;
  /** Whether it answers this query by the user's account id. Otherwise the answer is as editable as the parameters are. */
  isAboutUser?(query: StoreQuery, user: Principal): Promise<boolean>;
}

export abstract class ClaimsHandler {
  /** The words for a claim's `source` that it answers to. */
  abstract readonly sources: readonly string[];
  /** No values for an account that it does not know. */
  abstract values(query: ClaimQuery): Promise<readonly string[]>;
  /** The values with their provenance. Asked where they would name the user or decide. Without it, all are authoritative. */
  facts?(query: ClaimQuery): Promise<readonly PortFact[]>;
  /** Further values for a token, from its request. They decide nothing here, and without a provenance they are user-editable. */
  fromRequest?(query: ClaimQuery, requestValues: RequestValues): Promise<readonly PortFact[]>;
  /** @deprecated Implement `facts`. */
  doubt?(query: ClaimQuery): Promise<Doubt | undefined>;
}

/** Reads a vendor's own part of a RequestSecurityToken. The caller is not authenticated yet. */
export abstract class RequestReader {
  /** Asked for each child that the STS would refuse as unknown or ignore, and for Claims in a dialect that is not built in. */
  abstract handles(element: RequestElement): boolean;
  /** Throws RequestRefused. */
  abstract read(element: RequestElement, operation: OperationName): RequestContent | Promise<RequestContent>;
}

export abstract class TokenProvider {
  abstract readonly type: TokenType;
  /** Whether its tokens are bound to a key never, on request, or always to a secret. */
  abstract readonly proofKeys: 'never' | 'requested' | 'secret';
  abstract create(spec: TokenSpec): Promise<IssuedToken>;
}

export abstract class TokenValidator {
  abstract handles(token: PresentedToken): boolean;
  /** Throws InvalidToken. */
  abstract validate(token: PresentedToken, clientAddress: string): Promise<GenuineToken>;
  /** A hash of the whole token, if the verdict depends on nothing else and so may be cached. */
  fingerprint?(token: PresentedToken): string;
}

export abstract class TokenRenewer {
  abstract handles(token: VerifiedToken): boolean;
  /** Makes the successor. The operation ends the old token. */
  abstract renew(token: VerifiedToken, request: TrustRequest, caller: PortCaller): Promise<Grant>;
}

export abstract class TokenCanceller {
  abstract handles(token: VerifiedToken): boolean;
  /** Throws if this kind of token asks more of the caller. The operation ends the token. */
  abstract permit(token: VerifiedToken, caller: PortCaller): void;
}

/** What instances add up together. It may be lost in a failover. */
export interface Tallies {
  /** Adds to a number that `get` can read. It expires when its first addition said. */
  count(key: string, by: number, expiresAt: number): Promise<{ readonly total: number; readonly expiresAt: number }>;
  /** Adds to a list, of which the last `keep` values stay. */
  append(key: string, values: readonly string[], keep: number, expiresAt: number): Promise<void>;
  list(key: string): Promise<string[]>;
}

/** Text under keys, each until it expires (in milliseconds since 1970). A write that resolves is committed. */
export abstract class TokenStore {
  /** Whether other instances use the same store. */
  abstract readonly shared: boolean;
  /** Without them, failed logins and recent requests are each instance's own. */
  declare readonly tallies?: Tallies;
  abstract get(key: string): Promise<string | undefined>;
  abstract put(key: string, value: string, expiresAt: number): Promise<void>;
  /** Writes only if the key is free, atomically, and says whether it did. */
  abstract add(key: string, value: string, expiresAt: number): Promise<boolean>;
  abstract delete(key: string): Promise<void>;
}

export abstract class ReplayCache {
  /** True the first time, and false from then until `expiresAt`. */
  abstract useOnce(kind: 'nonce' | 'signature' | 'token', value: string, expiresAt: number): Promise<boolean>;
}

export abstract class HealthCheck {
  abstract readonly name: string;
  /** The service is ready while one check of a group passes, because the others concern other users. */
  readonly group?: string;
  /** Resolves with what is well; rejects with what is not. */
  abstract check(): Promise<string>;
}

/** What a browser must keep between leaving for the sign-in page and coming back. */
export interface PendingSignIn {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export interface SignInWishes {
  /** A login that is older must be repeated. */
  readonly maxAgeSeconds?: number;
  readonly provider?: string;
  readonly userName?: string;
  readonly multipleFactors?: boolean;
  /** No page may be shown. */
  readonly passive?: boolean;
}

export interface BrowserLogin extends Identity {
  readonly since: number;
  /** By the clock of whoever saw the login. Infinite if it is not told. */
  readonly ageSeconds: number;
  /** Lets the session be ended without a question to its user. */
  readonly signOutHint: string;
  readonly session: string;
  /** Set if the steps of this login show less than the session's level, which an earlier login may have reached. */
  readonly weakerSteps?: AuthenticationMethod;
  /** Whether those steps show a first factor, even one whose kind is not known. */
  readonly showsFirstFactor?: boolean;
}

export interface EndSessionRequest {
  readonly hint?: string;
  readonly returnTo: string;
  readonly state: string;
}

/** Logs people in through a browser. It decides nothing of what they may do. Refusals are InvalidToken. */
export abstract class BrowserSignIn {
  /** For the scripts of those who would sign in to the console. */
  abstract byAccessToken(token: string): Promise<Principal>;
  /** Whose valid access token this is, judged without a call. It does not notice a logout or a disabled account. */
  holderByLastKeys?(token: string): Promise<string | undefined>;
  abstract signInUrl(redirectUri: string, wishes: SignInWishes, pending: PendingSignIn): Promise<string>;
  abstract finish(callback: URL, pending: PendingSignIn): Promise<BrowserLogin>;
  /** Throws if a browser would find nothing there. */
  abstract signOutUrl(request: EndSessionRequest): Promise<string>;
  /** Where users set up a second factor. */
  abstract credentialsUrl(): Promise<string>;
  /** No cache answers. Nothing if we may not ask. */
  abstract hasSession(accountId: string, session: string): Promise<boolean | undefined>;
  /** Ends a session without its browser. */
  abstract endSession(signOutHint: string): Promise<void>;
}
