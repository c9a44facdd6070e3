// WSDLs as a shop has them, written without the product's help.
import { T13, WSA, WSU } from './requests.js';

export const SP12 = 'http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702';
export const SP11 = 'http://schemas.xmlsoap.org/ws/2005/07/securitypolicy';
export const WSP15 = 'http://www.w3.org/ns/ws-policy';
export const WSP12 = 'http://schemas.xmlsoap.org/ws/2004/09/policy';

/** `A B` stands for two flags; anything with a < is markup. */
const written = (items: string[]) =>
  items.map((item) => (item.includes('<') ? item : item.replace(/\S+/g, '<sp:$&/>'))).join('\n');
export const sp = (name: string, ...items: string[]) =>
  `<sp:${name}><wsp:Policy>\n${written(items)}</wsp:Policy></sp:${name}>`;
export const token = (name: string, inclusion: string, ...items: string[]) =>
  sp(name, ...items).replace('>', ` sp:IncludeToken="${SP12}/IncludeToken/${inclusion}">`);

export const password = (...more: string[]) =>
  token('UsernameToken', 'AlwaysToRecipient', 'WssUsernameToken10', ...more);
export const sent = (...more: string[]) =>
  token('X509Token', 'AlwaysToRecipient', ...(more.length ? more : ['WssX509V3Token10']));
export const named = (form = 'Thumbprint', ...more: string[]) =>
  token('X509Token', 'Never', ...more, `Require${form}Reference WssX509V3Token10`);
export const header = (name: string, namespace = WSA) => `<sp:Header Name="${name}" Namespace="${namespace}"/>`;
export const signedParts = (...parts: string[]) => `<sp:SignedParts>${parts.join('')}</sp:SignedParts>`;
export const BODY = '<sp:Body/>';
export const SIGNED = signedParts(
  BODY,
  ...['To', 'From', 'FaultTo', 'ReplyTo', 'MessageID', 'RelatesTo', 'Action'].map((name) => header(name)),
);
export const ENCRYPTED = `<sp:EncryptedParts>${BODY}</sp:EncryptedParts>`;
export const ADDRESSING = '<wsaw:UsingAddressing/>';
export const wss11 = (...more: string[]) =>
  sp(
    'Wss11',
    'MustSupportRefKeyIdentifier MustSupportRefIssuerSerial MustSupportRefThumbprint MustSupportRefEncryptedKey',
    ...more,
  );

function properties({ suite = 'Basic256', layout = 'Lax', flags = '', timestamp = true }: Record<string, any>) {
  const name = suite.endsWith('GCM')
    ? `<cxf:${suite} xmlns:cxf="http://cxf.apache.org/custom/security-policy"/>`
    : suite;
  return [sp('AlgorithmSuite', name), sp('Layout', layout), timestamp ? 'IncludeTimestamp' : '', flags];
}

export const transport = (options: Record<string, any> = {}) =>
  sp('TransportBinding', sp('TransportToken', sp('HttpsToken', options.https ?? '')), ...properties(options));
export const symmetric = (options: Record<string, any> = {}) =>
  sp('SymmetricBinding', sp('ProtectionToken', options.token ?? named()), ...properties(options));
export const asymmetric = (options: Record<string, any> = {}) =>
  sp(
    'AsymmetricBinding',
    sp('InitiatorToken', options.token ?? sent()),
    sp('RecipientToken', options.recipient ?? named('IssuerSerial')),
    ...properties(options),
  );

/** `parts` is the policy of every message, unless `input` or `output` names another for an operation. */
export function wsdl(
  policy: string,
  {
    parts = '',
    input = {},
    output = {},
    operations = ['Issue', 'Validate', 'Renew', 'Cancel'],
    more = '',
  }: Record<string, any> = {},
) {
  const inline = (assertions: string) => (assertions ? `<wsp:Policy>${assertions}</wsp:Policy>` : '');
  const replyOf = (name: string) => (name === 'Issue' ? ['RSTRC', 'Collection'] : ['RSTR', '']);
  const element = (name: string) =>
    `<xs:element name="${name}"><xs:complexType><xs:sequence><xs:any processContents="lax" minOccurs="0" maxOccurs="unbounded"/></xs:sequence></xs:complexType></xs:element>`;
  const names = ['RequestSecurityToken', 'RequestSecurityTokenResponse', 'RequestSecurityTokenResponseCollection'];
  return `<?xml version="1.0" encoding="UTF-8"?>
<wsdl:definitions targetNamespace="${T13}/" xmlns:tns="${T13}/" xmlns:wst="${T13}" xmlns:wsdl="http://schemas.xmlsoap.org/wsdl/"
 xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:wsp="${WSP15}" xmlns:sp="${SP12}"
 xmlns:wsu="${WSU}" xmlns:wsaw="http://www.w3.org/2006/05/addressing/wsdl">${more}
<wsp:Policy wsu:Id="shop">
${policy}</wsp:Policy>
<wsdl:types><xs:schema targetNamespace="${T13}" elementFormDefault="qualified">${names.map(element).join('')}</xs:schema></wsdl:types>
${names.map((name) => `<wsdl:message name="${name}"><wsdl:part name="part" element="wst:${name}"/></wsdl:message>`).join('\n')}
<wsdl:portType name="STS">${operations
    .map(
      (name: string) =>
        `<wsdl:operation name="${name}"><wsdl:input wsaw:Action="${T13}/RST/${name}" message="tns:${names[0]}"/><wsdl:output wsaw:Action="${T13}/${replyOf(name)[0]}/${name}Final" message="tns:${names[1]}${replyOf(name)[1]}"/></wsdl:operation>`,
    )
    .join('\n')}</wsdl:portType>
<wsdl:binding name="Shop" type="tns:STS"><wsp:PolicyReference URI="#shop"/><soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
${operations
  .map(
    (name: string) =>
      `<wsdl:operation name="${name}"><soap:operation soapAction="${T13}/RST/${name}"/><wsdl:input>${inline(input[name] ?? parts)}<soap:body use="literal"/></wsdl:input><wsdl:output>${inline(output[name] ?? parts)}<soap:body use="literal"/></wsdl:output></wsdl:operation>`,
  )
  .join('\n')}</wsdl:binding>
<wsdl:service name="SecurityTokenService"><wsdl:port name="Shop_Port" binding="tns:Shop"><soap:address location="https://old.example.org/sts"/></wsdl:port></wsdl:service>
</wsdl:definitions>`;
}

/** The files and the `endpoints` setting that serve each WSDL at /NAME. */
export function serving(wsdls: Record<string, string>) {
  return {
    endpoints: Object.keys(wsdls).map((name) => ({ path: `/${name}`, wsdl: `${name}.wsdl` })),
    files: Object.fromEntries(Object.entries(wsdls).map(([name, text]) => [`${name}.wsdl`, text])),
  };
}
