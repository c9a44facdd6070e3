import { decodeJwt } from 'jose';

/** The issuer that a JWT claims to have. It picks the validator, and is not believed. */
export function statedIssuer(compact: string): string | undefined {
  try {
    return decodeJwt(compact).iss;
  } catch {
    return undefined;
  }
}
