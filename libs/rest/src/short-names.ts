import { IDENTITY_CLAIMS, type RequestedClaim, type TokenType } from '#lib/trust';
import { tokenTypeOf } from '#lib/ws-trust';

const SHORT_TYPES = new Map([
  ['saml', 'saml2'],
  ['saml2.0', 'saml2'],
  ['saml1.1', 'saml11'],
]);

const SHORT_CLAIMS = new Map([
  ['roles', `${IDENTITY_CLAIMS}/role`],
  ['emailaddress', `${IDENTITY_CLAIMS}/emailaddress`],
]);

export function typeNamed(name: string): TokenType {
  return SHORT_TYPES.get(name.toLowerCase()) ?? tokenTypeOf(name);
}

/** A URI, a short name of the CXF STS, or a name from the settings. All are optional. */
export function claimsNamed(names: readonly string[]): RequestedClaim[] {
  const uris = names.map((name) => (name === 'role' ? 'roles' : name)).map((name) => SHORT_CLAIMS.get(name) ?? name);
  return [...new Set(uris)].map((uri) => ({ uri, optional: true }));
}
