import { beforeAll, describe, expect, test } from 'vitest';
import { filesOf, serverIdentity, TLS } from '../support/pki.js';
import { verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

const PUBLIC = 'https://sts.example.org';
const MEX = '/adfs/services/trust/mex';
let sts: Sts;

beforeAll(async () => {
  const endpoints = [
    { path: '/services/wso2carbon-sts', policy: 'usernameToken' },
    { path: '/cxf-sts-keycloak/UT', enabled: false },
  ];
  sts = await startSts({ publicUrl: PUBLIC, tls: TLS, endpoints }, { files: filesOf('tls', await serverIdentity()) });
});

function adfs(
  content: string,
  trust = r.T13,
  security = r.timestamp() + r.login(),
  messageId = '<a:MessageID>urn:uuid:1</a:MessageID>',
) {
  const headers = `<a:Action s:mustUnderstand="1">${trust}/RST/Issue</a:Action>${messageId}<a:To s:mustUnderstand="1">${PUBLIC}</a:To>`;
  const path = trust === r.T13 ? r.ADFS13 : '/adfs/services/trust/2005/usernamemixed';
  return sts.soap(
    r.envelope(r.rst(r.appliesTo() + content, 'Issue', trust), security, { soap: r.SOAP12, headers }),
    path,
  );
}

describe('what AD FS clients demand', () => {
  test('WCF: Action, RelatesTo, one Timestamp with Created first, Lifetime, references, and no proof for a bearer token', async () => {
    const reply = await adfs(`${r.keyType('Bearer')}<t:KeySize>0</t:KeySize>`);
    expect([reply.value('Action'), reply.value('RelatesTo')]).toEqual([`${r.T13}/RSTRC/IssueFinal`, 'urn:uuid:1']);
    expect([reply.childNames('Security'), reply.childNames('Timestamp')]).toEqual([
      ['Timestamp'],
      ['Created', 'Expires'],
    ]);
    expect(reply.childNames('RequestSecurityTokenResponse')).toEqual([
      'Lifetime',
      'AppliesTo',
      'RequestedSecurityToken',
      'RequestedAttachedReference',
      'RequestedUnattachedReference',
      'TokenType',
      'RequestType',
      'KeyType',
    ]);
  });

  test('WCF gets its Timestamp at /sts too', async () => {
    expect((await sts.soap(r.issue('', r.timestamp() + r.login()))).childNames('Security')).toEqual(['Timestamp']);
  });

  test('the default is SAML 1.1, with Conditions first, the Microsoft role claim, and no white space', async () => {
    const reply = await adfs('', r.T13, r.login(), '');
    expect(reply.text).toMatch(/^<s:Envelope /);
    expect(reply.text).not.toMatch(/>\s+<|\n/);
    expect([reply.value('TokenType'), reply.childNames('Assertion')[0]]).toEqual([r.SAML11, 'Conditions']);
    expect(reply.token).toContain(
      'AttributeName="role" AttributeNamespace="http://schemas.microsoft.com/ws/2008/06/identity/claims"',
    );
    expect(verifies(reply.token, sts.certificate)).toBe(true);
  });

  test('SAML 2.0 is unprefixed for wstrust-client, and declares xmlns:saml for MSAL Go, which spells messageID so', async () => {
    const reply = await adfs(r.tokenType(r.SAML2), r.T13, undefined, '<a:messageID>urn:uuid:2</a:messageID>');
    expect(reply.token).toMatch(new RegExp(`^<Assertion [^>]*xmlns:saml="${r.SAML2}"`));
    expect([reply.value('RelatesTo'), verifies(reply.token, sts.certificate)]).toEqual(['urn:uuid:2', true]);
  });

  test('WS-Trust 2005 gets a bare response, for the Office 365 client with its Timestamp last', async () => {
    const security = r.login() + r.timestamp().replace('u:Id', 'Id');
    const reply = await adfs(
      `<t:KeyType>${r.IC}/NoProofKey</t:KeyType>`,
      r.T05,
      security,
      '<a:MessageID>1</a:MessageID><x:AuthInfo xmlns:x="urn:ppcrl" Id="x"/>',
    );
    expect([reply.childNames('Body'), reply.one('RequestSecurityTokenResponse').namespaceURI]).toEqual([
      ['RequestSecurityTokenResponse'],
      r.T05,
    ]);
    expect([reply.value('Action'), reply.value('KeyType')]).toEqual([`${r.T05}/RSTR/Issue`, `${r.IC}/NoProofKey`]);
  });
});

test('WS-Trust 2005 is served at /sts, for every operation', async () => {
  const ask = (content: string, operation: string) => sts.soap(r.envelope(r.rst(content, operation, r.T05)));
  const { token } = await ask('', 'Issue');
  expect((await ask(`<t:Base>${token}</t:Base>`, 'Validate')).value('Code')).toBe(`${r.T05}/status/valid`);
  const renewed = (await ask(r.target('Renew', token), 'Renew')).token;
  expect((await ask(r.target('Cancel', renewed), 'Cancel')).one('RequestedTokenCancelled').namespaceURI).toBe(r.T05);
});

test('SecondaryParameters count unless the request says otherwise, and the TokenType is echoed as asked', async () => {
  const profile = 'http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV1.1';
  const secondary = `<t:SecondaryParameters>${r.tokenType(profile)}${r.claims('name')}<t:Other/></t:SecondaryParameters>`;
  const reply = await sts.soap(r.issue(secondary + r.claims('role')));
  expect([reply.value('TokenType'), reply.claims]).toEqual([profile, { name: ['alice'], role: ['employee'] }]);
  expect((await sts.soap(r.issue(secondary + r.tokenType(r.SAML2)))).one('Assertion').namespaceURI).toBe(r.SAML2);
});

describe('metadata', () => {
  test.each(['/sts?wsdl', '/sts/mex', MEX, '/FederationMetadata/2007-06/FederationMetadata.xml', '/openapi.json'])(
    '%s takes its addresses from publicUrl',
    async (path) => {
      const { text } = await sts.call(path, {
        servername: 'localhost',
        headers: { host: 'evil.example', 'x-forwarded-host': 'evil.example' },
      });
      expect(text).toContain(PUBLIC);
      expect(text).not.toMatch(/evil|127\.0\.0\.1/);
    },
  );

  test.each([
    ['/sts', 'UT_Port', 'UsernameToken'],
    ['/sts/saml', 'Saml_Port', 'SamlToken'],
    ['/sts/symmetric', 'Symmetric_Port', 'SymmetricBinding'],
    ['/sts/asymmetric', 'Asymmetric_Port', 'AsymmetricBinding'],
  ])('the WSDL of %s is self-contained, and has %s and its policy', async (path, port, assertion) => {
    const wsdl = new Xml((await sts.call(`${path}?wsdl`)).text);
    expect([wsdl.one('definitions').getAttribute('targetNamespace'), wsdl.one('port').getAttribute('name')]).toEqual([
      `${r.T13}/`,
      port,
    ]);
    expect(
      wsdl
        .all('operation')
        .slice(0, 5)
        .map((it) => it.getAttribute('name')),
    ).toEqual(['Issue', 'Validate', 'Renew', 'Cancel', 'RequestCollection']);
    expect([assertion, 'UsingAddressing', 'import', 'include'].map((name) => wsdl.all(name).length)).toEqual([
      1, 1, 0, 0,
    ]);
  });

  test('the MEX is as MSAL Go needs it: one operation a binding, and xmlns:sp on each TransportBinding', async () => {
    const wsdl = new Xml((await sts.call(MEX)).text);
    expect(wsdl.all('TransportBinding').map((binding) => binding.hasAttribute('xmlns:sp'))).toEqual(
      Array(14).fill(true),
    );
    expect(wsdl.all('operation').flatMap((it) => it.getAttribute('soapAction') ?? [])).toEqual(
      Array(9)
        .fill([`${r.T13}/RST/Issue`, `${r.T05}/RST/Issue`])
        .flat(),
    );
  });

  test.each([r.SOAP11, r.SOAP12])('MEX by SOAP, as Metro and WCF ask, in %s', async (soap) => {
    const headers =
      '<a:Action>http://schemas.xmlsoap.org/ws/2004/09/transfer/Get</a:Action><a:MessageID>urn:1</a:MessageID>';
    const reply = await sts.soap(r.envelope('', '', { soap, headers }), '/sts/mex');
    expect([reply.value('Action'), reply.value('RelatesTo')]).toEqual([
      'http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse',
      'urn:1',
    ]);
    expect([
      reply.one('MetadataSection').getAttribute('Dialect'),
      reply.one('address').getAttribute('location'),
    ]).toEqual(['http://schemas.xmlsoap.org/wsdl/', `${PUBLIC}/sts`]);
  });

  test('the federation metadata is signed with the key that it names', async () => {
    const { text } = await sts.call('/federationmetadata/2007-06/federationmetadata.xml');
    expect(verifies(text, sts.certificate)).toBe(true);
    expect(sts.certificate.replaceAll('\n', '')).toContain(new Xml(text).value('KeyDescriptor'));
  });
});

test('endpoints adds a path and switches one off', async () => {
  expect((await sts.soap(r.issue(), '/services/wso2carbon-sts')).subject).toBe('alice');
  expect((await sts.call('/cxf-sts-keycloak/UT', { body: r.issue() })).status).toBe(404);
});
