import type { TokenType } from '#lib/trust';
import { WSC_13, WSC_2005 } from '#lib/xml';
import { looseUri, TRUST_13, TRUST_2005 } from './namespaces.js';

export const SAML_PROFILE = 'http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile';

/** The first URI is the one that a reply uses when the request named none. */
const URIS: Readonly<Record<string, readonly string[]>> = {
  saml2: [
    'urn:oasis:names:tc:SAML:2.0:assertion',
    `${SAML_PROFILE}-1.1#SAMLV2.0`,
    'urn:ietf:params:oauth:token-type:saml2',
  ],
  saml11: [
    'urn:oasis:names:tc:SAML:1.0:assertion',
    `${SAML_PROFILE}-1.1#SAMLV1.1`,
    'urn:ietf:params:oauth:token-type:saml1',
  ],
  jwt: ['urn:ietf:params:oauth:token-type:jwt'],
  sct: [`${WSC_13}/sct`, `${WSC_2005}/sct`],
};

const TYPES = new Map(
  Object.entries(URIS).flatMap(([type, uris]) => uris.map((uri) => [looseUri(uri), type] as const)),
);
const STATUS_TYPES = [TRUST_13, TRUST_2005].map((namespace) => looseUri(`${namespace}/RSTR/Status`));

/** A URI that is not known here stands for itself, so that an added provider can answer to it. */
export function tokenTypeOf(uri: string): TokenType {
  return TYPES.get(looseUri(uri)) ?? uri;
}

export function isStatusType(uri: string): boolean {
  return STATUS_TYPES.includes(looseUri(uri));
}

export function uriOfTokenType(type: TokenType, trustNamespace: string): string {
  return URIS[type]?.[type === 'sct' && trustNamespace === TRUST_2005 ? 1 : 0] ?? type;
}
