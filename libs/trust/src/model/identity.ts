import type { KeyObject, X509Certificate } from 'node:crypto';
import type { RuleClaim } from './rules.js';
import type { RequestTrail } from './trail.js';

/** An account. Two principals are the same only if `source` and `id` are: a name alone proves nothing. */
export interface Principal {
  /** Who keeps the account: `keycloak`, `file`, `certificate`, `issuer`, or an extension's own word. */
  readonly source: string;
  readonly id: string;
  readonly name: string;
  /** For a partner's user: what the issuer's claim rules made of its token. */
  readonly claims?: readonly RuleClaim[];
}

export function isSameAccount(left: Principal, right: Principal): boolean {
  return left.source === right.source && left.id === right.id;
}

export type AuthenticationMethod = 'password' | 'certificate' | 'token' | 'kerberos' | 'multifactor';

export interface Identity {
  readonly principal: Principal;
  readonly method: AuthenticationMethod;
  /** Set when the identity comes from a token of ours: when the first token of its line was issued. */
  readonly since?: number;
}

export interface Caller extends Identity {
  /** The keys that signed this request, and the key of its TLS client certificate. */
  readonly provenKeys: readonly KeyObject[];
  readonly certificate?: X509Certificate;
  /** The policy under which the caller came in. A security context is good for that policy alone. */
  readonly policy: string;
  readonly trail: RequestTrail;
}

/** AD FS's name for a login with several factors. */
export const MULTIPLE_FACTORS = 'http://schemas.microsoft.com/claims/multipleauthn';
