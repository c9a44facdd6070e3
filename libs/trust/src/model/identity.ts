import type { KeyObject, X509Certificate } from 'node:crypto';
import type { RuleClaim } from './rules.js';
import type { AuditRecord } from './audit-record.js';

/** An account. Two principals are the same only if `source` and `id` are: a name alone proves nothing. */
export interface Principal {
  /** The id of the account's source, such as `file`, or an extension's own word. */
  readonly source: string;
  readonly id: string;
  readonly name: string;
  /** For a partner's user: what the issuer's claim rules made of its token. */
  readonly claims?: readonly RuleClaim[];
}

export function isSameAccount(left: Principal, right: Principal): boolean {
  return left.source === right.source && left.id === right.id;
}

/** `token` stands for a method that is not known. */
export type AuthenticationMethod = 'password' | 'certificate' | 'token' | 'kerberos' | 'multifactor';

/** SAML core §2.5.1.6: how often, and for whom, further assertions may be issued on the strength of one. */
export interface ProxyRestriction {
  readonly count?: number;
  /** Empty: for anybody. */
  readonly audiences: readonly string[];
}

export interface Identity {
  readonly principal: Principal;
  readonly method: AuthenticationMethod;
  /** Set when the identity comes from a token of ours: when the first token of its line was issued. */
  readonly since?: number;
  /** The browser session that the login belongs to. Its tokens count only while it lives. */
  readonly session?: string;
  /** Those of the assertions that it comes from. */
  readonly proxyRestrictions?: readonly ProxyRestriction[];
}

/** What OnBehalfOf and ActAs can hold. `name` is a UsernameToken without a password. */
export const DELEGATION_TOKENS = ['password', 'name', 'samlBearer', 'samlHolderOfKey', 'jwt', 'other'] as const;
export type DelegationToken = (typeof DELEGATION_TOKENS)[number];

export interface Caller extends Identity {
  /** The keys that signed this request, and the key of its TLS client certificate. */
  readonly provenKeys: readonly KeyObject[];
  readonly certificate?: X509Certificate;
  /** The policy under which the caller came in. A security context is good for that policy alone. */
  readonly policy: string;
  readonly audit: AuditRecord;
  /** What that policy demands of a secret key (WS-SecurityPolicy §10.1). */
  readonly needsClientEntropy?: boolean;
  readonly needsServerEntropy?: boolean;
  /** What the endpoint accepts in OnBehalfOf and ActAs. Absent: every kind. */
  readonly delegationTokens?: readonly DelegationToken[];
}

interface PortAuditRecord extends AuditRecord {
  /** @deprecated Use `clientAddress`. */
  readonly source: string;
}

export interface PortCaller extends Caller {
  readonly audit: PortAuditRecord;
  /** @deprecated Use `audit`. */
  readonly trail: PortAuditRecord;
}

export function forPort(caller: Caller): PortCaller {
  const audit = Object.assign(caller.audit, { source: caller.audit.clientAddress });
  return { ...caller, audit, trail: audit };
}

/** AD FS's name for a login with several factors. */
export const MULTIPLE_FACTORS = 'http://schemas.microsoft.com/claims/multipleauthn';

export const AUTHENTICATION_METHODS = 'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod';
