import { IDENTITY_CLAIMS, NAME_IDENTIFIER, WINDOWS_ACCOUNT_NAME } from './claims.js';

/** Why a value proves nothing of who its user is: the user may have typed it. */
export interface Doubt {
  readonly reason: string;
  readonly isAddress: boolean;
}

const NAMING_CLAIMS = new Set(
  [
    NAME_IDENTIFIER,
    WINDOWS_ACCOUNT_NAME,
    `${IDENTITY_CLAIMS}/upn`,
    `${IDENTITY_CLAIMS}/privatepersonalidentifier`,
    'http://schemas.xmlsoap.org/claims/UPN',
    'http://schemas.microsoft.com/LiveID/Federation/2008/05/ImmutableID',
    'http://schemas.microsoft.com/ws/2008/06/identity/claims/primarysid',
  ].map((uri) => uri.toLowerCase()),
);
const NAME_CLAIM = `${IDENTITY_CLAIMS}/name`;

/** Whether relying parties know a user by this claim. */
export function namesUser(uri: string): boolean {
  return uri === NAME_CLAIM || NAMING_CLAIMS.has(uri.toLowerCase());
}

/** The name claim often holds a display name, which users may well choose. */
export function rulesOut(doubt: Doubt | undefined, uri: string): doubt is Doubt {
  return doubt !== undefined && (uri === NAME_CLAIM ? doubt.isAddress : namesUser(uri));
}
