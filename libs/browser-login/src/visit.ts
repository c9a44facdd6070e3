import type { Exchange } from '#lib/http';
import type { BrowserSignIn } from '#lib/trust';
import type { Application } from './applications.js';
import type { Protocols } from './protocol.js';

/** One request of a browser. What the pages may say of it is filled in along the way. */
export interface Visit extends Exchange {
  /** Throws if no Keycloak is set. */
  readonly keycloak: () => BrowserSignIn;
  readonly protocols: Protocols;
  /** Where Keycloak sends the browser back to. */
  readonly callbackUrl: string;
  application?: Application;
  /** The name of the user whom the browser's session belongs to. */
  user?: string;
  /** The sealed request, from which it can be started anew. */
  state?: string;
}

export function restartUrl({ callbackUrl }: Visit, state: string): string {
  return `${callbackUrl}?restart=${state}`;
}

/** With a state, its sign-in starts again afterwards. */
export function signOutUrl({ callbackUrl }: Visit, state?: string): string {
  return `${callbackUrl}?wa=wsignout1.0${state ? `&restart=${state}` : ''}`;
}
