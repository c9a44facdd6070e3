/** An http or https address that every browser and server reads alike. Nothing for any other. */
export function plainWebAddress(address: string): URL | undefined {
  const [, authority, path = ''] = /^https?:\/\/([^/?#]+)([^?#]*)[^#]*$/i.exec(address) ?? [];
  const isOdd = /[\\\s\p{Cc}]/u.test(address) || /\/(\.|%2e){1,2}($|[/;]|%3b)|%2f|%5c|%25/i.test(path);
  return authority && !authority.includes('@') && !isOdd && URL.canParse(address) ? new URL(address) : undefined;
}

/** The endpoints of browser sign-in. The first is the one that is published. */
export const SIGN_IN_PATHS = ['/adfs/ls/', '/wsfed'] as const;
export const SIGN_IN_CALLBACK_PATH = '/wsfed/callback';
export const CONSOLE_CALLBACK_PATH = '/admin/callback';
export const FRONT_CHANNEL_LOGOUT_PATH = '/wsfed/logout';
/** AD FS's pages at which a sign-in can start without a request of the application. */
export const IDP_INITIATED_PATHS = ['/adfs/ls/idpinitiatedsignon.aspx', '/adfs/ls/idpinitiatedsignon'] as const;
/** AD FS's pages for one kind of login. Keycloak chooses the login, so all serve the same. */
export const OTHER_ADFS_PATHS = [
  '/adfs/ls/wia',
  '/adfs/ls/auth/integrated/',
  '/adfs/ls/auth/basic/',
  '/adfs/ls/auth/sslclient/',
  '/adfs/ls/formssignin.aspx',
  '/adfs/ls/homerealmdiscovery.aspx',
] as const;
export const SIGN_OUT_PAGE_PATH = '/adfs/ls/signout.aspx';
export const REQUEST_PATHS = [...SIGN_IN_PATHS, ...IDP_INITIATED_PATHS, ...OTHER_ADFS_PATHS, SIGN_OUT_PAGE_PATH];

/** Whether a path is one of those, as the router compares them. */
export function isSignInPath(path: string): boolean {
  return [...REQUEST_PATHS, SIGN_IN_CALLBACK_PATH, FRONT_CHANNEL_LOGOUT_PATH].some(
    (it) => it.replace(/\/$/, '') === path.replace(/\/$/, '').toLowerCase(),
  );
}
