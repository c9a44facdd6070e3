import { IDENTITY_CLAIMS, StsError, type RequestedClaim, type TokenType } from '#lib/trust';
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

/** The parameters of a query or a form. One that is sent twice or empty is never guessed at. */
export class Parameters {
  private readonly values: URLSearchParams;

  constructor(encoded: string) {
    this.values = new URLSearchParams(encoded);
  }

  static ofQuery(url: string): Parameters {
    return new Parameters(url.includes('?') ? url.slice(url.indexOf('?')) : '');
  }

  all(name: string): string[] {
    return this.values.getAll(name).map((value) => value.trim());
  }

  one(name: string): string | undefined {
    const [value, another] = new Set(this.all(name));
    if (another !== undefined || value === '')
      throw new StsError('InvalidRequest', `The parameter ${name} needs exactly one value.`);
    return value;
  }

  /** A misspelled appliesTo must not give a token without an audience. */
  allowOnly(...names: string[]): this {
    if ([...this.values.keys()].every((name) => names.includes(name))) return this;
    throw new StsError('InvalidRequest', `A query parameter is unknown. Accepted: ${names.join(', ') || 'none'}.`);
  }
}
