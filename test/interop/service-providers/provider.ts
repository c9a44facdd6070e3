import type { ServerProcess } from '../../../tools/servers/server-process.js';
import type { Site } from './sites.js';

export const NAME_CLAIM = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name';
export const SOURCES = import.meta.dirname;

export interface Installation extends Site {
  /** It holds sp.key, sp.crt and sts.xml, the STS's metadata. */
  folder: string;
  /** The STS's entity id. */
  issuer: string;
}

/** An application on a SAML library. Its page /who says "user: NAME" or "user: nobody", by the browser's cookie. */
export interface Provider {
  name: string;
  start(installation: Installation): Pick<ServerProcess, 'output' | 'stop'>[];
  metadata: string;
  /** It ends on /who. */
  login: string;
  /** It ends on /who, if the provider accepts the LogoutResponse. */
  logout(relayState: string): string;
  /** The library makes up its own RelayState, and takes none from the application. */
  ownRelayState?: true;
  /** It does not answer a LogoutRequest that comes without its cookie, so the user must follow a link. */
  needsCookie?: true;
  /** It takes a logout by POST alone, so the STS cannot know whether it saw its cookie. */
  isUnconfirmed?: true;
  /** What its party needs in `saml`. docs/service-providers.md lists the same. */
  saml?: (url: string) => object;
  /** What it needs there besides, with `encrypt`. */
  samlToEncrypt?: object;
  /** Its metadata has no key for encryption, so its party needs `certificate` for that. */
  hidesEncryptionKey?: true;
}
