import type { KeyObject, X509Certificate } from 'node:crypto';
import type { RequestTrail } from './trail.js';

/** An account. Two principals are the same only if `source` and `id` are: a name alone proves nothing. */
export interface Principal {
  /** Who keeps the account: `keycloak`, `file`, `certificate`, `issuer`, or an extension's own word. */
  readonly source: string;
  readonly id: string;
  readonly name: string;
}

export function isSameAccount(left: Principal, right: Principal): boolean {
  return left.source === right.source && left.id === right.id;
}

export type AuthenticationMethod = 'password' | 'certificate' | 'token';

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
