import { randomUUID } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { Xml } from './reply.js';
import { escape, inSeconds, SAML2 } from './requests.js';

export const PROTOCOL = 'urn:oasis:names:tc:SAML:2.0:protocol';

export function samlRequest(issuer: string, attributes = '', content = '', name = 'AuthnRequest') {
  return `<p:${name} xmlns:p="${PROTOCOL}" xmlns:s="${SAML2}" ID="_${randomUUID()}" Version="2.0" IssueInstant="${inSeconds(0)}" ${attributes}><s:Issuer>${escape(issuer)}</s:Issuer>${content}</p:${name}>`;
}

export const redirectQuery = (xml: string, more: object = {}) =>
  String(new URLSearchParams({ SAMLRequest: deflateRawSync(xml).toString('base64'), ...more }));

/** The Response in one of our pages, with its innermost status. */
export function responseIn({ fields }: { fields: Record<string, string> }) {
  const xml = Buffer.from(fields.SAMLResponse ?? '', 'base64').toString();
  const response = new Xml(xml || '<none/>');
  return Object.assign(response, {
    xml,
    status: response.all('StatusCode').at(-1)?.getAttribute('Value')!.split(':').at(-1),
  });
}

/** The message in a URL of the Redirect binding. */
export function messageAt(url: string) {
  const query = new URL(url).searchParams;
  const encoded = query.get('SAMLRequest') ?? query.get('SAMLResponse') ?? '';
  const message = new Xml(inflateRawSync(Buffer.from(encoded, 'base64')).toString());
  const statuses = message.all('StatusCode').map((code) => code.getAttribute('Value').split(':').at(-1));
  return Object.assign(message, { statuses, id: message.document.documentElement.getAttribute('ID') as string });
}

export function logoutResponse(issuer: string, inResponseTo: string, status = 'Success') {
  const code = `<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:${status}"/></p:Status>`;
  const xml = samlRequest(issuer, `InResponseTo="${inResponseTo}"`, code, 'LogoutResponse');
  return String(new URLSearchParams({ SAMLResponse: deflateRawSync(xml).toString('base64') }));
}
