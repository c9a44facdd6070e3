import { decodeJwt } from 'jose';

/** Whether the text has the shape of a signed or an encrypted JWT. */
export function isCompactJwt(text: string): boolean {
  return /^[\w-]+(\.[\w-]*){2,4}$/.test(text);
}

/** The issuer that a JWT claims to have. It picks the validator, and is not believed. */
export function statedIssuer(compact: string): string | undefined {
  try {
    return decodeJwt(compact).iss;
  } catch {
    return undefined;
  }
}
