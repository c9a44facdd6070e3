import { decodeJwt, type JWTPayload } from 'jose';

/** Whether the text has the shape of a signed or an encrypted JWT. */
export function isCompactJwt(text: string): boolean {
  return /^[\w-]+(\.[\w-]*){2,4}$/.test(text);
}

function statedClaims(compact: string): JWTPayload {
  try {
    return decodeJwt(compact);
  } catch {
    return {};
  }
}

export function statedSubject(compact: string): string | undefined {
  return statedClaims(compact).sub;
}

/** The issuer that a JWT claims to have. It picks the validator, and is not believed. */
export function statedIssuer(compact: string): string | undefined {
  return statedClaims(compact).iss;
}
