import type { Provenance } from './provenance.js';

/** A claim that this STS can issue. */
export interface ClaimDefinition {
  /** What the settings call it. */
  readonly name: string;
  readonly uri: string;
  /** A second URI that it answers to, and the one that it has at the /adfs addresses. */
  readonly adfsUri?: string;
  /** Which handlers supply it. */
  readonly source: string;
  readonly attribute?: string;
  /** For a pairwise id: the identifier of the party that gets it. */
  readonly party?: string;
  readonly client?: string;
  readonly values?: readonly string[];
  /** For SAML 2.0. */
  readonly nameFormat?: string;
}

export interface RequestedClaim {
  readonly uri: string;
  readonly optional: boolean;
  /** Narrows the answer to these values. It never adds one. */
  readonly values?: readonly string[];
}

export interface Claim {
  readonly uri: string;
  readonly values: readonly string[];
  /** For each value, the rule that gave it, and where its value came from. */
  readonly origins?: readonly { readonly origin?: string; readonly provenance: Provenance }[];
  /** For SAML 2.0. */
  readonly nameFormat?: string;
}

/** The account's source refuses to show a claim. The message names the missing right. */
export class ClaimUnreadable extends Error {}

export const IDENTITY_CLAIMS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';

export const MICROSOFT_CLAIMS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims';
export const NAME_CLAIM = `${IDENTITY_CLAIMS}/name`;
export const NAME_IDENTIFIER = `${IDENTITY_CLAIMS}/nameidentifier`;
export const CLAIM_PROPERTIES = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claimproperties';
export const NAME_FORMAT = `${CLAIM_PROPERTIES}/format`;
export const WINDOWS_ACCOUNT_NAME = `${MICROSOFT_CLAIMS}/windowsaccountname`;

export const ROLE_CLAIM: ClaimDefinition = {
  name: 'role',
  uri: `${IDENTITY_CLAIMS}/role`,
  adfsUri: `${MICROSOFT_CLAIMS}/role`,
  source: 'realmRoles',
};

export const BUILT_IN_CLAIMS: readonly ClaimDefinition[] = [
  ROLE_CLAIM,
  { name: 'name', uri: NAME_CLAIM, source: 'username' },
  { name: 'email', uri: `${IDENTITY_CLAIMS}/emailaddress`, source: 'email' },
  { name: 'upn', uri: `${IDENTITY_CLAIMS}/upn`, source: 'upn' },
  { name: 'givenname', uri: `${IDENTITY_CLAIMS}/givenname`, source: 'givenName' },
  { name: 'surname', uri: `${IDENTITY_CLAIMS}/surname`, source: 'surname' },
  { name: 'nameidentifier', uri: NAME_IDENTIFIER, source: 'username' },
  { name: 'groups', uri: 'http://schemas.xmlsoap.org/claims/Group', source: 'groups' },
];

export function findClaim(catalog: readonly ClaimDefinition[], nameOrUri: string): ClaimDefinition | undefined {
  return catalog.find(({ name, uri, adfsUri }) => nameOrUri === name || nameOrUri === uri || nameOrUri === adfsUri);
}
