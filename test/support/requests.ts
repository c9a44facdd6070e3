export const T13 = 'http://docs.oasis-open.org/ws-sx/ws-trust/200512';
export const T05 = 'http://schemas.xmlsoap.org/ws/2005/02/trust';
export const SOAP11 = 'http://schemas.xmlsoap.org/soap/envelope/';
export const SOAP12 = 'http://www.w3.org/2003/05/soap-envelope';
export const WSS = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss';
export const WSSE = `${WSS}-wssecurity-secext-1.0.xsd`;
export const WSU = `${WSS}-wssecurity-utility-1.0.xsd`;
export const WSA = 'http://www.w3.org/2005/08/addressing';
export const WSC = 'http://docs.oasis-open.org/ws-sx/ws-secureconversation/200512';
export const IC = 'http://schemas.xmlsoap.org/ws/2005/05/identity';
export const SAML2 = 'urn:oasis:names:tc:SAML:2.0:assertion';
export const SAML11 = 'urn:oasis:names:tc:SAML:1.0:assertion';
export const JWT = 'urn:ietf:params:oauth:token-type:jwt';
export const SCT = `${WSC}/sct`;
export const PAYROLL = 'https://payroll.example.org/service';
export const ADFS13 = '/adfs/services/trust/13/usernamemixed';

export const escape = (text: string) => text.replace(/[&<>"\r\n\t]/g, (character) => `&#${character.charCodeAt(0)};`);
export const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString();

export function login(name = 'alice', password = `${name}-password`, more = '') {
  return `<o:UsernameToken><o:Username>${escape(name)}</o:Username><o:Password>${escape(password)}</o:Password>${more}</o:UsernameToken>`;
}

export function timestamp(created = inSeconds(0), expires = inSeconds(300), id = 'ts') {
  return `<u:Timestamp u:Id="${id}"><u:Created>${created}</u:Created><u:Expires>${expires}</u:Expires></u:Timestamp>`;
}

export const nonce = (value: string) => `<o:Nonce>${Buffer.from(value).toString('base64')}</o:Nonce>`;
export const tokenType = (uri: string) => `<t:TokenType>${uri}</t:TokenType>`;
export const keyType = (name: string) => `<t:KeyType>${T13}/${name}</t:KeyType>`;

export function appliesTo(address = PAYROLL) {
  const reference = `<a:EndpointReference><a:Address>${escape(address)}</a:Address></a:EndpointReference>`;
  return `<p:AppliesTo xmlns:p="http://schemas.xmlsoap.org/ws/2004/09/policy">${reference}</p:AppliesTo>`;
}

/** A name stands for an identity claim; a ? at its end makes it optional. */
export function claims(...names: string[]) {
  const claim = (name: string) =>
    `<i:ClaimType Uri="${name.includes(':') ? '' : `${IC}/claims/`}${name.replace('?', '')}"${name.endsWith('?') ? ' Optional="true"' : ''}/>`;
  return `<t:Claims Dialect="${IC}" xmlns:i="${IC}">${names.map(claim).join('')}</t:Claims>`;
}

export function rst(content = '', operation = 'Issue', trust = T13) {
  return `<t:RequestSecurityToken xmlns:t="${trust}" xmlns:a="${WSA}"><t:RequestType>${trust}/${operation}</t:RequestType>${content}</t:RequestSecurityToken>`;
}

export const batch = (requests: string[]) =>
  `<t:RequestSecurityTokenCollection xmlns:t="${T13}">${requests.join('')}</t:RequestSecurityTokenCollection>`;

export function envelope(body: string, security = login(), { soap = SOAP11, headers = '' } = {}) {
  const namespaces = `xmlns:s="${soap}" xmlns:a="${WSA}" xmlns:o="${WSSE}" xmlns:u="${WSU}"`;
  return `<s:Envelope ${namespaces}><s:Header>${headers}<o:Security>${security}</o:Security></s:Header><s:Body>${body}</s:Body></s:Envelope>`;
}

export const issue = (content = '', security = login()) => envelope(rst(content), security);
export const target = (operation: string, token: string) => `<t:${operation}Target>${token}</t:${operation}Target>`;
const on =
  (operation: string) =>
  (token: string, content = '', security = login()) =>
    envelope(rst(target(operation, token) + content, operation), security);
export const validate = on('Validate');
export const renew = on('Renew');
export const cancel = on('Cancel');
