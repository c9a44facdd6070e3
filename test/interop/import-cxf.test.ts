import { execSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { cxfSystemTests, fedizSts } from '../support/cxf-source.js';
import { startJava } from '../support/java.js';
import { identity, keyStoreOf } from '../support/pki.js';
import * as p from '../support/policies.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { cli, folderWith, startImported } from '../support/sts.js';

const ROLE = `${r.IC}/claims/role`;
const STS = 'org.apache.cxf.sts';
const spring = (
  port: number,
) => `<beans xmlns="http://www.springframework.org/schema/beans" xmlns:jaxws="http://cxf.apache.org/jaxws" xmlns:p="http://www.springframework.org/schema/p"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:trust="${r.T13}/" xsi:schemaLocation="http://www.springframework.org/schema/beans
  http://www.springframework.org/schema/beans/spring-beans.xsd http://cxf.apache.org/jaxws http://cxf.apache.org/schemas/jaxws.xsd">
<bean class="org.springframework.context.support.PropertySourcesPlaceholderConfigurer" p:location="classpath:sts.properties"/>
<bean id="sts" class="${STS}.StaticSTSProperties" p:issuer="\${issuer}" p:signatureUsername="me" p:signatureCryptoProperties="keys.properties" p:callbackHandlerClass="SpringSts"/>
<bean id="issue" class="${STS}.operation.TokenIssueOperation" p:stsProperties-ref="sts">
  <property name="tokenProviders"><bean class="${STS}.token.provider.SAMLTokenProvider">
    <property name="conditionsProvider"><bean class="${STS}.token.provider.DefaultConditionsProvider" p:lifetime="\${lifetime:600}"/></property>
  </bean></property>
  <property name="services"><bean class="${STS}.service.StaticService">
    <property name="endpoints"><list><value>https://payroll\\.example\\.org/.*</value><value>urn:hr</value></list></property>
  </bean></property>
  <property name="claimsManager"><bean class="${STS}.claims.ClaimsManager"><property name="claimHandlers"><bean class="${STS}.claims.StaticClaimsHandler">
    <property name="globalClaims"><map><entry key="${ROLE}" value="clerk"/></map></property>
  </bean></property></bean></property>
</bean>
<bean id="provider" class="org.apache.cxf.ws.security.sts.provider.SecurityTokenServiceProvider" p:issueOperation-ref="issue"/>
<jaxws:endpoint implementor="#provider" address="http://127.0.0.1:${port}/services/UT" wsdlLocation="wsdl/sts.wsdl" serviceName="trust:SecurityTokenService" endpointName="trust:Shop_Port">
  <jaxws:properties><entry key="security.callback-handler" value="SpringSts"/></jaxws:properties>
</jaxws:endpoint>
</beans>`;

let java: ReturnType<typeof startJava>;
let realm: Realm;
beforeAll(async () => {
  java = startJava('-XX:TieredStopAtLevel=1');
  realm = await createRealm();
});
afterAll(() => java.stop());

test("after importing the CXF STS's own configuration, compare finds nothing; after a change, it finds that", async () => {
  const port = await freePort();
  const merlin = 'org.apache.wss4j.crypto.merlin.keystore';
  const cwd = folderWith({
    'cxf-sts.xml': spring(port),
    'sts.properties': '# The name\r\nissuer = https\\://old.example.org/\\\r\n    sts\r\n',
    'keys.properties': `${merlin}.type=pkcs12\n${merlin}.password=changeit\n${merlin}.file=keys/sts.p12\n`,
    'keys/sts.p12': readFileSync(keyStoreOf(await identity('CN=old'))),
    'wsdl/sts.wsdl': p.wsdl(p.sp('SupportingTokens', p.password())),
  });
  await java.call('spring', { file: join(cwd, 'cxf-sts.xml') });
  const imported = await cli(['import', 'cxf', 'cxf-sts.xml', '--out', 'out'], { cwd });
  expect(imported, imported.stdout + imported.stderr).toMatchObject({ code: 0 });
  const out = join(cwd, 'out');
  let sts = await startImported(out, realm.settings);
  const compare = (...more: string[]) =>
    cli(
      [
        'compare',
        '--old',
        `http://127.0.0.1:${port}/services/UT`,
        '--new',
        `${sts.url}/services/UT`,
        '--user',
        'alice',
        ...more,
      ],
      { cwd: out, env: { ...sts.env, STS_PASSWORD: 'alice-password' } },
    );
  for (const more of [[], ['--claim', ROLE], ['--type', 'saml11', '--claim', ROLE]])
    expect(await compare(...more)).toMatchObject({
      code: 0,
      stdout: 'same  https://payroll\\.example\\.org/.*\nsame  urn:hr\n',
    });
  expect(await compare('--party', 'urn:unknown')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Neither gives a token'),
  });

  writeFileSync(join(out, 'sts.yaml'), readFileSync(join(out, 'sts.yaml'), 'utf8').replace('clerk', 'chief'));
  sts = await startImported(out, realm.settings);
  const changed = await compare('--party', r.PAYROLL, '--claim', ROLE, '--json');
  expect([changed.code, changed.json.parties[0].differences]).toEqual([
    1,
    [{ what: `claim ${ROLE}`, old: ['clerk'], new: ['chief'] }],
  ]);
});

test("the configuration of CXF's own system tests imports, and starts once its keytool lines are run", async () => {
  const cwd = folderWith();
  const file = join(
    await cxfSystemTests(),
    'basic/src/test/resources/org/apache/cxf/systest/sts/deployment/cxf-ut.xml',
  );
  const { code, json } = await cli(['import', 'cxf', file, '--out', 'out', '--json'], { cwd });
  const outcomes = Object.fromEntries(json.entries.map(({ name, outcome }: any) => [name, outcome]));
  expect([code, outcomes]).toMatchObject([
    3,
    {
      'the signing key': 'changed',
      'the endpoint /SecurityTokenService/UT': 'carried over',
      'the bean org.apache.cxf.systest.sts.common.UriRealmParser': 'changed',
    },
  ]);

  // CXF keeps these tests' keys in another module, so the test makes a JKS with the same names.
  const out = join(cwd, 'out');
  const run = (line: string) =>
    execSync(line, { cwd: folderWith({ 'keys/.keep': '' }, out), input: 'stsspass\nstskpass\n', stdio: 'pipe' });
  for (const alias of ['mystskey', 'myservicekey'])
    run(
      `keytool -genkeypair -keyalg RSA -storetype JKS -keystore keys/stsstore.jks -storepass stsspass -keypass stskpass -alias ${alias} -dname CN=${alias}`,
    );
  for (const line of json.entries
    .flatMap(({ reasons }: any) => reasons)
    .filter((it: string) => it.startsWith('keytool')))
    run(line);
  const sts = await startImported(out, realm.settings);
  const metadata = await sts.call('/FederationMetadata/2007-06/FederationMetadata.xml');
  expect([new X509Certificate(sts.certificate).subject, /entityID="(.*?)"/.exec(metadata.text)![1]]).toEqual([
    'CN=mystskey',
    'DoubleItSTSIssuer',
  ]);
  expect(json.entries.find(({ name }: any) => name.startsWith('the service')).outcome).toBe('carried over');
});

test.each([
  ['REALMA', 'STS Realm A', 'realma', 'REALMB'],
  ['REALMB', 'STS Realm B', 'realmb', 'REALMA'],
])('the stock STS of Fediz imports as %s, and serves with its old key', async (name, issuer, key, other) => {
  const [cwd, source] = [folderWith(), join(await fedizSts(), 'src/main')];
  const options = ['--define', 'adapter.resource=file', '--realm', name, '--out', 'out'];
  const { stdout } = await cli(['import', 'cxf', join(source, 'webapp/WEB-INF/web.xml'), ...options], { cwd });
  expect(stdout).toContain(`--realm ${other}`);
  const out = join(cwd, 'out');
  execSync(/keytool .*/.exec(stdout)![0], { cwd: out, input: `storepass\n${key}\n`, stdio: 'pipe' });
  const sts = await startImported(out, realm.settings, { STS_PUBLIC_URL: 'https://old', STS_ALLOW_PLAIN_HTTP: 'true' });
  const request = r.issue(
    r.appliesTo('urn:org:apache:cxf:fediz:idp:realm-A') + r.claims('role'),
    r.timestamp() + r.login(),
  );
  const reply = await sts.soap(request, `/fediz-idp-sts/${name}/STSServiceTransportUT`);
  expect([reply.subject, reply.one('Issuer').textContent, reply.claims]).toEqual([
    'alice',
    issuer,
    { role: ['employee'] },
  ]);
  expect(new X509Certificate(sts.certificate).fingerprint256).toBe(
    new X509Certificate(readFileSync(join(source, `resources/${key}.cert`))).fingerprint256,
  );
  expect((await sts.call(`/fediz-idp-sts/${other}/STSServiceTransportUT`, { body: request })).status).toBe(404);
});
