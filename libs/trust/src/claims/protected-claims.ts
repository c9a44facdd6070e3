import {
  IDENTITY_CLAIMS,
  MICROSOFT_CLAIMS,
  NAME_CLAIM,
  NAME_IDENTIFIER,
  WINDOWS_ACCOUNT_NAME,
} from '../model/claims.js';
import { isFullyTrusted, mayName, type Provenance } from '../model/provenance.js';

const anyCase = (...uris: string[]): ReadonlySet<string> => new Set(uris.map((uri) => uri.toLowerCase()));

const NAMING_CLAIMS = anyCase(
  NAME_IDENTIFIER,
  WINDOWS_ACCOUNT_NAME,
  `${IDENTITY_CLAIMS}/upn`,
  `${IDENTITY_CLAIMS}/privatepersonalidentifier`,
  'http://schemas.xmlsoap.org/claims/UPN',
  'http://schemas.microsoft.com/LiveID/Federation/2008/05/ImmutableID',
  `${MICROSOFT_CLAIMS}/primarysid`,
);
const GRANTING_CLAIMS = anyCase(
  `${IDENTITY_CLAIMS}/role`,
  `${MICROSOFT_CLAIMS}/role`,
  `${MICROSOFT_CLAIMS}/groupsid`,
  'http://schemas.xmlsoap.org/claims/Group',
);

/** Whether relying parties know a user by this claim. */
export function namesUser(uri: string): boolean {
  return uri === NAME_CLAIM || NAMING_CLAIMS.has(uri.toLowerCase());
}

/** Whether relying parties take this claim for who the user is, or for what the user may do. */
export function isProtected(uri: string): boolean {
  return namesUser(uri) || GRANTING_CLAIMS.has(uri.toLowerCase());
}

/** Whether a value of this provenance may stand in a token under this claim. */
export function mayCarry(uri: string, value: string, provenance: Provenance): boolean {
  if (isFullyTrusted(provenance)) return true;
  if (GRANTING_CLAIMS.has(uri.toLowerCase())) return provenance.kind !== 'user-editable';
  // The name claim often holds a display name, which users may well choose.
  return mayName(provenance) || (uri === NAME_CLAIM ? !/[@\\]/.test(value) : !namesUser(uri));
}
