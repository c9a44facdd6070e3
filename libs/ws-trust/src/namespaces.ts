import { WSC_13, WSC_2005, WSSE, WSSE11, WSU } from '#lib/xml';

export const SOAP_11 = 'http://schemas.xmlsoap.org/soap/envelope/';
export const SOAP_12 = 'http://www.w3.org/2003/05/soap-envelope';
export const TRUST_13 = 'http://docs.oasis-open.org/ws-sx/ws-trust/200512';
export const TRUST_14 = 'http://docs.oasis-open.org/ws-sx/ws-trust/200802';
export const TRUST_2005 = 'http://schemas.xmlsoap.org/ws/2005/02/trust';
export const ADDRESSING = 'http://www.w3.org/2005/08/addressing';
export const POLICY = 'http://schemas.xmlsoap.org/ws/2004/09/policy';
export const IDENTITY = 'http://schemas.xmlsoap.org/ws/2005/05/identity';
export const AUTHORIZATION = 'http://docs.oasis-open.org/wsfed/authorization/200706';

export const ADDRESSING_VERSIONS: readonly string[] = [
  ADDRESSING,
  'http://schemas.xmlsoap.org/ws/2004/08/addressing',
  'http://schemas.xmlsoap.org/ws/2004/03/addressing',
  'http://schemas.xmlsoap.org/ws/2003/03/addressing',
];

export const POLICY_VERSIONS: readonly string[] = [
  POLICY,
  'http://www.w3.org/ns/ws-policy',
  'http://www.w3.org/2006/07/ws-policy',
  'http://schemas.xmlsoap.org/ws/2002/12/policy',
];

/** A URI without what people get wrong when they copy one: spaces, letter case, https, a slash or # at its end. */
export function looseUri(uri: string): string {
  const lower = uri
    .trim()
    .toLowerCase()
    .replace(/^https:/, 'http:');
  return lower.endsWith('/') || lower.endsWith('#') ? lower.slice(0, -1) : lower;
}

const KNOWN = [
  SOAP_11,
  SOAP_12,
  TRUST_13,
  TRUST_14,
  TRUST_2005,
  WSSE,
  WSSE11,
  WSU,
  WSC_13,
  WSC_2005,
  IDENTITY,
  ...ADDRESSING_VERSIONS,
  ...POLICY_VERSIONS,
];
const DRAFTS = ['2002/04', '2002/07', '2002/12', '2003/06'];

const MEANT = new Map<string, string>([
  ...KNOWN.flatMap((uri) => [uri, looseUri(uri)].map((spelling): [string, string] => [spelling, uri])),
  ...DRAFTS.map((date): [string, string] => [`http://schemas.xmlsoap.org/ws/${date}/secext`, WSSE]),
  ...DRAFTS.map((date): [string, string] => [`http://schemas.xmlsoap.org/ws/${date}/utility`, WSU]),
]);

/** The namespace that the sender meant. Signatures are still checked on what was sent. */
export function correctNamespace(uri: string): string {
  return MEANT.get(uri) ?? MEANT.get(looseUri(uri)) ?? uri;
}
