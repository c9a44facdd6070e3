import { randomUUID } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import type { Message } from '#lib/browser-login';
import { SAML2, SAML2_PROTOCOL } from '#lib/saml';
import {
  formatDateTime,
  protectLineBreaks,
  signEnveloped,
  signText,
  vocabulary,
  writeCanonical,
  type Attributes,
  type Content,
  type Signer,
  type Tag,
} from '#lib/xml';

export const samlp = vocabulary('samlp', SAML2_PROTOCOL);
export const saml = vocabulary('saml', SAML2);

export const STATUS = 'urn:oasis:names:tc:SAML:2.0:status:';

/** A top-level status code, and perhaps a second-level one (SAML core §3.2.2.2). */
export type Status = readonly ['Success' | 'Requester' | 'Responder' | 'VersionMismatch', string?];

export function writeStatus([top, second]: Status): Tag {
  const code = (name: string, inner?: Content): Tag => samlp('StatusCode', { Value: STATUS + name }, inner);
  return samlp('Status', {}, code(top, second && code(second)));
}

export function writeMessage(
  name: string,
  issuer: string,
  attributes: Attributes & { Destination: string },
  ...content: Content[]
): Tag {
  const common = { ID: `_${randomUUID()}`, Version: '2.0', IssueInstant: formatDateTime(Date.now()) };
  return samlp(name, { ...common, ...attributes }, saml('Issuer', {}, issuer), content);
}

const parameterOf = ({ name }: Tag): string => (name.endsWith('Request') ? 'SAMLRequest' : 'SAMLResponse');

/** SAML bindings §3.5. */
export async function byPost(element: Tag, relayState: string | undefined, signer?: Signer): Promise<Message> {
  const { ID: id = '', Destination: url = '' } = element.attributes;
  const xml = signer
    ? await signEnveloped(element, id, 'after first child', signer)
    : protectLineBreaks(writeCanonical(element));
  return { url, fields: { [parameterOf(element)]: Buffer.from(xml).toString('base64'), RelayState: relayState } };
}

/** SAML bindings §3.4.4.1. */
export async function byRedirect(element: Tag, relayState: string | undefined, signer: Signer): Promise<Message> {
  const pairs = [
    [parameterOf(element), deflateRawSync(writeCanonical(element)).toString('base64')],
    ...(relayState ? [['RelayState', relayState]] : []),
    ['SigAlg', signer.method.uri],
  ];
  // Some libraries encode the values again before they verify, and then leave RFC 3986's unreserved characters alone.
  const query = new URLSearchParams(pairs).toString().replaceAll('*', '%2A').replaceAll('%7E', '~');
  const signature = encodeURIComponent((await signText(query, signer)).toString('base64'));
  const { Destination: url = '' } = element.attributes;
  return { url: `${url}${url.includes('?') ? '&' : '?'}${query}&Signature=${signature}` };
}
