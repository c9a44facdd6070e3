import { IDENTITY_CLAIMS, MICROSOFT_CLAIMS } from './claims.js';

export type DialectName = 'cxf' | 'adfs';

type ResponsePart =
  | 'tokenType'
  | 'status'
  | 'token'
  | 'scope'
  | 'proof'
  | 'lifetime'
  | 'keySize'
  | 'requestType'
  | 'keyType'
  | 'keyTypeIfNotAsAsked';

/** The names, defaults and reply rules of the STS that an endpoint stands in for. */
export interface Dialect {
  readonly name: DialectName;
  readonly defaultTokenType: string;
  /** Which URI of a built-in claim is issued when the request names none. */
  readonly claimUri: 'uri' | 'adfsUri';
  readonly saml2Prefix: string;
  readonly trustPrefixes: Readonly<Record<'1.3' | '2005', string>>;
  /** The children of a RequestSecurityTokenResponse, in their order. */
  readonly responseParts: readonly ResponsePart[];
  readonly jwtElement: 'TokenWrapper' | 'BinarySecurityToken';
  /** CXF's client takes a JWT's id from the references. .NET cannot read a reply that has them. */
  readonly refersToJwt: boolean;
  /** Short names for claim types in a JWT. */
  readonly jwtClaimNames: ReadonlyMap<string, string>;
  /** Who is the subject of a token that is issued for ActAs (WS-Trust 1.4 §9.3). */
  readonly actAsSubject: 'caller' | 'user';
  /** Whether replies mark their headers mustUnderstand, and have a Timestamp unasked, as WCF's do. */
  readonly strictHeaders: boolean;
  readonly soap12Only: boolean;
  /** Whether one MEX document lists all its endpoints, and whose names that uses. */
  readonly sharedMex?: 'own names' | 'adfs names';
  /** Whether the certificatemixed endpoints state Basic256, which signs with SHA-1. */
  readonly certificateMixedBasic256: boolean;
  /** Whether a SAML 2.0 token of a WS-Federation sign-in names its Recipient. WIF refuses one that does. */
  readonly passiveRecipient: boolean;
  /** Whether a SAML 2.0 request may add a query to a listed consumer URL. */
  readonly consumerQuery: boolean;
}

export const CXF: Dialect = {
  name: 'cxf',
  defaultTokenType: 'saml2',
  claimUri: 'uri',
  saml2Prefix: 'saml',
  trustPrefixes: { '1.3': 'wst', '2005': 'wst' },
  responseParts: ['tokenType', 'status', 'token', 'scope', 'proof', 'lifetime', 'keySize', 'keyTypeIfNotAsAsked'],
  jwtElement: 'TokenWrapper',
  refersToJwt: true,
  jwtClaimNames: new Map(),
  actAsSubject: 'caller',
  strictHeaders: false,
  soap12Only: false,
  certificateMixedBasic256: false,
  passiveRecipient: true,
  consumerQuery: false,
};

const ADFS: Dialect = {
  ...CXF,
  name: 'adfs',
  defaultTokenType: 'saml11',
  claimUri: 'adfsUri',
  saml2Prefix: '',
  trustPrefixes: { '1.3': 'trust', '2005': 't' },
  responseParts: ['keySize', 'lifetime', 'scope', 'token', 'proof', 'tokenType', 'requestType', 'keyType', 'status'],
  jwtElement: 'BinarySecurityToken',
  refersToJwt: false,
  strictHeaders: true,
  soap12Only: true,
  sharedMex: 'own names',
};

const shortNames = (namespace: string, names: Readonly<Record<string, string>>): [string, string][] =>
  Object.entries(names).map(([long, short]) => [`${namespace}/${long}`, short]);

const ADFS_COMPATIBLE: Dialect = {
  ...ADFS,
  jwtClaimNames: new Map([
    ...shortNames(IDENTITY_CLAIMS, {
      emailaddress: 'email',
      givenname: 'given_name',
      surname: 'family_name',
      name: 'unique_name',
      upn: 'upn',
      privatepersonalidentifier: 'ppid',
    }),
    ...shortNames(MICROSOFT_CLAIMS, {
      windowsaccountname: 'winaccountname',
      role: 'role',
      groupsid: 'groupsid',
      primarysid: 'primarysid',
      primarygroupsid: 'primarygroupsid',
      authenticationmethod: 'authmethod',
      authenticationinstant: 'auth_time',
    }),
    ...shortNames('http://schemas.xmlsoap.org/claims', {
      Group: 'group',
      CommonName: 'commonname',
      EmailAddress: 'adfs1email',
      UPN: 'adfs1upn',
    }),
    ...shortNames('http://schemas.microsoft.com/claims', { authnmethodsreferences: 'amr' }),
    ...shortNames('http://schemas.microsoft.com/ws/2012/01', {
      insidecorporatenetwork: 'insidecorpnetwork',
      passwordexpirationtime: 'pwdexptime',
      passwordexpirationdays: 'pwdexpdays',
      passwordchangeurl: 'pwdchgurl',
    }),
  ]),
  actAsSubject: 'user',
  sharedMex: 'adfs names',
  certificateMixedBasic256: true,
  passiveRecipient: false,
  consumerQuery: true,
};

export function dialectNamed(name: DialectName, compatibility: 'adfs' | undefined): Dialect {
  return name === 'cxf' ? CXF : compatibility ? ADFS_COMPATIBLE : ADFS;
}
