import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { identity, keyStoreOf, serverIdentity, type Identity } from '../support/pki.js';
import * as p from '../support/policies.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { binaryToken, proving, reference } from '../support/secured.js';
import * as s from '../support/spring.js';
import { cli, folderWith, startImported } from '../support/sts.js';

const { bean, property } = s;
const own = (name: string) => property(name, s.OWN);

let realm: Realm;
let core: Record<string, unknown>;
beforeAll(async () => void ([realm, core] = [await createRealm(), await s.coreFiles()]));

async function importOf(xml: string, files = {}, options: string[] = []) {
  const cwd = folderWith({ 'cxf.xml': s.beans(s.CORE + xml), ...core, ...files });
  const { code, stdout } = await cli(['import', 'cxf', 'cxf.xml', '--out', 'out', ...options], { cwd });
  return { code, stdout, out: join(cwd, 'out') };
}

async function imported({
  issue = '',
  provider = '',
  endpoint = '',
  properties = '',
  outside = '',
  files = {},
}: Record<string, any>) {
  const xml = s.issue(issue, { saml: provider }) + s.endpoint(undefined, { content: endpoint, properties }) + outside;
  const { code, stdout, out } = await importOf(xml, files);
  return { code, stdout, sts: await startImported(out, realm.settings) };
}

test("only the imported endpoint and operations are on, and a request without AppliesTo gets CXF's token", async () => {
  const { code, sts } = await imported({});
  const reply = await sts.soap(r.issue(), '/UT');
  expect([code, reply.claims, reply.one('NameID').getAttribute('NameQualifier')]).toEqual([
    0,
    { 'token-requestor': ['authenticated'] },
    'http://cxf.apache.org/sts',
  ]);
  expect(reply.one('NameID').getAttribute('Format')).toMatch(/persistent$/);
  expect(reply.one('Attribute').getAttribute('NameFormat')).toBe('http://cxf.apache.org/sts');
  const useKey = `${r.keyType('PublicKey')}<t:UseKey>${binaryToken(await identity('CN=stranger'))}</t:UseKey>`;
  expect((await sts.soap(r.issue(useKey), '/UT')).reason).toContain('trust.publicKeys');
  for (const path of ['/sts', r.ADFS13, '/token', '/oauth/token'])
    expect((await sts.call(path, { body: r.issue() })).status, path).toBe(404);
  expect((await sts.soap(r.renew(reply.token), '/UT')).reason).toContain('only: issue');
  expect((await sts.soap(r.issue(`<t:OnBehalfOf>${reply.token}</t:OnBehalfOf>`, r.login('gateway')), '/UT')).code).toBe(
    'wst:RequestFailed',
  );
});

test.each([
  { issue: '<property name="encryptIssuedToken" value="${sts.encrypt}"/>' },
  { issue: '<property name="encryptIssuedToken" value="YES"/>' },
  { issue: '<property name="somethingNew" value="1"/>' },
  { provider: own('conditionsProvider') },
  { provider: own('subjectProvider') },
  { endpoint: '<jaxws:features><bean class="com.example.Own"/></jaxws:features>' },
  { properties: '<entry key="security.ut.validator"><bean class="com.example.Own"/></entry>' },
  { properties: '<entry key="something.new" value="1"/>' },
  { outside: '<cxf:bus><cxf:inInterceptors><bean class="com.example.Own"/></cxf:inInterceptors></cxf:bus>' },
  { files: { 'web.xml': '<web-app><security-constraint/></web-app>' } },
])('what may restrict access is reported, and leaves it closed: %o', async (parts) => {
  const { code, sts } = await imported(parts);
  const texts = [
    (await sts.call('/UT', { body: r.issue() })).text,
    (await sts.call('/UT', { body: r.issue(r.appliesTo()) })).text,
  ];
  expect([code, texts.join().includes('RequestedSecurityToken')]).toEqual([3, false]);
});

test("CXF's renewer demands a proof by default, so no bearer token is renewed", async () => {
  const renew = bean(
    'TokenRenewOperation',
    'p:stsProperties-ref="sts"',
    property('tokenValidators', bean('SAMLTokenValidator')) +
      property('tokenRenewers', bean('org.apache.cxf.sts.token.renewer.SAMLTokenRenewer')),
  );
  const { sts } = await imported({ outside: s.provider(property('renewOperation', renew)) });
  const { token } = await sts.soap(r.issue(), '/UT');
  expect((await sts.soap(r.renew(token), '/UT')).reason).toContain('renewBearerTokens');
});

test('a weak key is reported with its size, and the Keycloak beans become settings', async () => {
  const validator =
    '<bean class="com.example.KeycloakUTValidator" p:address="http://keycloak:8080/auth" p:realm="staff"/>';
  const files = { 'sts.p12': readFileSync(keyStoreOf(await identity('CN=old', { bits: 1024 }))) };
  const { code, stdout, sts } = await imported({
    files,
    properties: `<entry key="ws-security.ut.validator">${validator}</entry>`,
  });
  expect([code, stdout, (await sts.soap(r.issue(), '/UT')).subject]).toEqual([
    3,
    expect.stringContaining('1024 bits'),
    'alice',
  ]);
});

test("each endpoint keeps its own trust store, and a certificate's name has CXF's format", async () => {
  const [east, west] = [await identity('CN=east'), await identity('CN=west')];
  const at = (name: string) =>
    s.endpoint(`http://old/${name}`, {
      wsdl: 'x509.wsdl',
      properties: s.entry('security.signature.properties', `${name}.properties`),
    });
  const { code, out } = await importOf(at('east') + at('west'), {
    'x509.wsdl': p.wsdl(p.transport() + p.sp('EndorsingSupportingTokens', p.sent())),
    'east.properties': s.merlin('east.pem'),
    'west.properties': s.merlin('west.pem'),
    'east.pem': east.cert,
    'west.pem': west.cert,
  });
  const sts = await startImported(out, realm.settings, { STS_PUBLIC_URL: 'https://old', STS_ALLOW_PLAIN_HTTP: 'true' });
  const ask = (who: Identity, path: string) =>
    sts.soap(proving(who.key, reference('#cert'), binaryToken(who), r.rst()), path);
  const replies = [
    await ask(east, '/east'),
    await ask(west, '/west'),
    await ask(east, '/west'),
    await ask(west, '/east'),
  ];
  expect([code, ...replies.map((it) => it.code ?? it.subject)]).toEqual([
    0,
    'CN=east',
    'CN=west',
    'wsse:FailedAuthentication',
    'wsse:FailedAuthentication',
  ]);
  expect(replies[0].one('NameID').getAttribute('Format')).toBe(
    'urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName',
  );
});

test("Jetty's key and its demand for a client certificate are carried over, for SOAP and REST", async () => {
  const [server, client, stranger] = [await serverIdentity(), await identity('CN=client'), await identity('CN=client')];
  const rest = `<jaxrs:server address="https://old:8443/api"><jaxrs:serviceBeans>
    ${bean('org.apache.cxf.sts.rest.RESTSecurityTokenServiceImpl', 'p:issueSingleOperation-ref="issue"')}</jaxrs:serviceBeans></jaxrs:server>`;
  const { code, out } = await importOf(
    s.endpoint('https://old:8443/UT') + rest + s.engine(8443, 'required="true"', 'clients.pem', 'server.p12'),
    {
      'clients.pem': client.cert,
      'server.p12': readFileSync(keyStoreOf(server)),
    },
  );
  const sts = await startImported(out, realm.settings, {}, server.cert);
  const outcomes = [];
  for (const { key, cert } of [client, stranger, {} as Identity])
    outcomes.push([
      (await sts.soap(r.issue(), '/UT', { key, cert })).status,
      (await sts.call('/api/token/saml', { key, cert })).text.includes('>CN=client<'),
      (await sts.call('/api/token/saml', { key, cert, headers: basic('alice') })).status === 200,
    ]);
  expect([code, outcomes]).toEqual([
    0,
    [
      [200, true, true],
      [500, false, false],
      [500, false, false],
    ],
  ]);
});

test('delegation differs by endpoint, and a name alone is for the callers that are then listed', async () => {
  const byName = s.issue(property('delegationHandlers', bean('UsernameTokenDelegationHandler')), { id: 'byName' });
  const { out } = await importOf(
    s.endpoint() +
      byName +
      s.provider('', 'second', 'byName') +
      s.endpoint('http://old/portal', { implementor: 'second' }),
  );
  const request = r.issue(
    `<t14:ActAs xmlns:t14="http://docs.oasis-open.org/ws-sx/ws-trust/200802"><o:UsernameToken><o:Username>alice</o:Username></o:UsernameToken></t14:ActAs>`,
    r.login('gateway'),
  );
  const statuses = async () => {
    const sts = await startImported(out, realm.settings);
    return [(await sts.soap(request, '/UT')).status, (await sts.soap(request, '/portal')).status];
  };
  expect(await statuses()).toEqual([500, 500]);
  const file = join(out, 'sts.yaml');
  writeFileSync(file, readFileSync(file, 'utf8').replaceAll('actAsCallers: []', 'actAsCallers: [gateway]'));
  expect(await statuses()).toEqual([500, 200]);
});

test("the report's command imports the other realm, with its own endpoints, issuer and key", async () => {
  const realmOf = (name: string) =>
    s.entry(
      name,
      bean(
        'org.apache.cxf.sts.token.realm.RealmProperties',
        `p:issuer="issuer ${name}" p:signatureCryptoProperties="${name}.properties"`,
      ),
    );
  const xml =
    s.stsProperties('', own('realmParser')) +
    s.issue('', { saml: property('realmMap', `<map>${realmOf('EAST')}${realmOf('WEST')}</map>`) }) +
    s.endpoint('http://old/EAST/UT') +
    s.endpoint('http://old/WEST/UT');
  const west = await identity('CN=west');
  const files = {
    'EAST.properties': s.merlin(),
    'WEST.properties': s.merlin().replace('sts.p12', 'west.p12'),
    'west.p12': readFileSync(keyStoreOf(west)),
  };
  const { stdout, out } = await importOf(xml, files, ['--realm', 'EAST']);
  const [, command] = /^ +keycloak-sts (import .*)$/m.exec(stdout)!;
  await cli(command.split(' '), { cwd: join(out, '..') });
  const sts = await startImported(join(out, '../sts-WEST'), realm.settings);
  expect([(await sts.soap(r.issue(), '/WEST/UT')).one('Issuer').textContent, sts.certificate]).toEqual([
    'issuer WEST',
    west.cert,
  ]);
  expect((await sts.call('/EAST/UT', { body: r.issue() })).status).toBe(404);
});
