// Spring set-ups as a shop has them, written without the product's help.
import { readFileSync } from 'node:fs';
import { identity, keyStoreOf } from './pki.js';
import * as p from './policies.js';

const MERLIN = 'org.apache.wss4j.crypto.merlin';
const PACKAGES: Record<string, string> = {
  Operation: 'operation.',
  DelegationHandler: 'token.delegation.',
  Validator: 'token.validator.',
  Provider: 'token.provider.',
  Service: 'service.',
};
const NAMESPACES = {
  p: 'http://www.springframework.org/schema/p',
  util: 'http://www.springframework.org/schema/util',
  context: 'http://www.springframework.org/schema/context',
  cxf: 'http://cxf.apache.org/core',
  jaxws: 'http://cxf.apache.org/jaxws',
  jaxrs: 'http://cxf.apache.org/jaxrs',
  httpj: 'http://cxf.apache.org/transports/http-jetty/configuration',
  sec: 'http://cxf.apache.org/configuration/security',
};

export const beans = (content: string) =>
  `<beans xmlns="http://www.springframework.org/schema/beans" ${Object.entries(NAMESPACES)
    .map(([prefix, uri]) => `xmlns:${prefix}="${uri}"`)
    .join(' ')}>${content}</beans>`;

/** A name without a dot is one of the STS's own classes. */
export function bean(type: string, attributes = '', content = '') {
  const [, folder = ''] = Object.entries(PACKAGES).find(([end]) => type.endsWith(end)) ?? [];
  return `<bean class="${type.includes('.') ? type : `org.apache.cxf.sts.${folder}${type}`}" ${attributes}>${content}</bean>`;
}

export const OWN = bean('com.example.Own');
export const property = (name: string, ...items: string[]) =>
  `<property name="${name}">${items.length === 1 ? items[0] : `<list>${items.join('')}</list>`}</property>`;
export const service = (pattern: string, id = 'service') =>
  bean('StaticService', `id="${id}" p:endpoints="${pattern}"`);
export const stsProperties = (attributes = '', content = '') =>
  bean(
    'StaticSTSProperties',
    `id="sts" p:issuer="old" p:signatureUsername="me" p:signatureCryptoProperties="keys.properties" ${attributes}`,
    content,
  );
export const issue = (content = '', { id = 'issue', saml = '' } = {}) =>
  bean(
    'TokenIssueOperation',
    `id="${id}" p:stsProperties-ref="sts" p:services-ref="service"`,
    property('tokenProviders', bean('SAMLTokenProvider', '', saml)) + content,
  );
export const provider = (content = '', id = 'provider', issueId = 'issue') =>
  bean(
    'org.apache.cxf.ws.security.sts.provider.SecurityTokenServiceProvider',
    `id="${id}" p:issueOperation-ref="${issueId}"`,
    content,
  );
export const endpoint = (
  address = 'http://old/UT',
  { content = '', properties = '', wsdl = 'sts.wsdl', implementor = 'provider' } = {},
) =>
  `<jaxws:endpoint implementor="#${implementor}" address="${address}" wsdlLocation="${wsdl}">${content}<jaxws:properties>${properties}</jaxws:properties></jaxws:endpoint>`;
export const entry = (key: string, value: string) =>
  value.startsWith('<') ? `<entry key="${key}">${value}</entry>` : `<entry key="${key}" value="${value}"/>`;

export const engine = (port: number, clientAuthentication: string, trust = 'clients.pem', keys = 'sts.p12') =>
  `<httpj:engine-factory><httpj:engine port="${port}"><httpj:tlsServerParameters>
  <sec:keyManagers keyPassword="changeit"><sec:keyStore type="pkcs12" password="changeit" resource="${keys}"/></sec:keyManagers>
  <sec:trustManagers><sec:certStore resource="${trust}"/></sec:trustManagers><sec:clientAuthentication ${clientAuthentication}/>
  </httpj:tlsServerParameters></httpj:engine></httpj:engine-factory>`;

export const webXml = (more = '', location = '/WEB-INF/spring/cxf.xml') =>
  `<web-app><context-param><param-name>contextConfigLocation</param-name><param-value>${location}</param-value></context-param>
  <servlet><servlet-name>cxf</servlet-name><servlet-class>org.apache.cxf.transport.servlet.CXFServlet</servlet-class></servlet>
  <servlet-mapping><servlet-name>cxf</servlet-name><url-pattern>/services/*</url-pattern></servlet-mapping>${more}</web-app>`;

export const merlin = (trustStore?: string) =>
  `${MERLIN}.keystore.password=changeit\n${MERLIN}.keystore.file=sts.p12\n${trustStore ? `${MERLIN}.truststore.file=${trustStore}\n${MERLIN}.truststore.password=changeit\n` : ''}`;

/** The beans of an STS that takes passwords for any service. A later bean with the same id replaces one of them. */
export const CORE = stsProperties() + service('.*') + issue() + provider();

/** The files that CORE and `endpoint` name. */
export async function coreFiles() {
  return {
    'keys.properties': merlin(),
    'sts.p12': readFileSync(keyStoreOf(await identity('CN=old'), '-iter', '1')),
    'sts.wsdl': p.wsdl(p.sp('SupportingTokens', p.password())),
  };
}
