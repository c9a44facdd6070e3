import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { importCxf } from '../../libs/migration/src/index.js';
import { identity } from '../support/pki.js';
import * as p from '../support/policies.js';
import * as s from '../support/spring.js';
import { folderWith } from '../support/sts.js';

const { bean, property, CORE, OWN } = s;
let core: Record<string, unknown>;
beforeAll(async () => void (core = { ...(await s.coreFiles()), 'clients.pem': (await identity('CN=client')).cert }));

async function importAll(files: Record<string, unknown>, options = {}, given = [Object.keys(files)[0]]) {
  const folder = folderWith({ 'pom.xml': '<project/>', ...files });
  const draft = await importCxf(
    given.map((it) => join(folder, it)),
    options,
  );
  draft.write(join(folder, 'out'));
  const settings = parse(readFileSync(join(folder, 'out/sts.yaml'), 'utf8'));
  const open = settings.relyingParties.filter(({ enabled }: any) => enabled !== false);
  const audiences = [...open.map((it: any) => it.audiencePattern), ...(settings.allowNoAudience ? ['none'] : [])];
  return { settings, audiences, isComplete: draft.isComplete, report: draft.reportLines().join('\n') };
}

const imported = (xml: string, files = {}, options = {}) =>
  importAll({ 'cxf.xml': s.beans(xml), ...core, ...files }, options);
const UT = CORE + s.endpoint();
const validate = (content: string) =>
  s.provider(property('validateOperation', bean('TokenValidateOperation', 'p:stsProperties-ref="sts"', content)));

describe('what cannot be resolved closes every party, and is named', () => {
  test.each([
    ['<import resource="more/${site}.xml"/>', '--define site=VALUE. These files fit: more/east.xml'],
    ['<import resource="lost.xml"/>', 'the file lost.xml'],
    ['<import resource="lost/*.xml"/>', 'the file lost/*.xml'],
    ['<import resource="classpath*:more/*.xml"/>', 'jars'],
    ['<import resource="classpath:lost/cxf.xml"/><import resource="more/keys.xml"/>', 'the file more/keys.xml'],
    ['<context:property-placeholder location="classpath:lost.properties"/>', 'lost.properties'],
    ['<context:component-scan base-package="com.example"/>', 'context:component-scan'],
    [OWN, 'No endpoint refers to it'],
    [`<util:list id="unused">${OWN}</util:list>`, 'com.example.Own'],
    [s.issue('<property name="claimsManager" ref="lost"/>'), 'the bean lost'],
    [s.issue().replace('id=', 'parent="lost" id='), 'the bean lost'],
    [s.issue().replace('id=', 'autowire="byType" id='), 'autowire'],
    [s.service('${pattern}'), '--define pattern=VALUE'],
    [
      s.issue(property('tokenProviders', OWN, bean('SAMLTokenProvider'))).replace(/<property.*?<\/property>/, ''),
      'com.example.Own',
    ],
    [`<cxf:bus><cxf:outInterceptors>${OWN}</cxf:outInterceptors></cxf:bus>`, 'com.example.Own'],
  ])('%s', async (xml, named) => {
    const { audiences, isComplete, report } = await imported(UT + xml, { 'more/east.xml': s.beans('') });
    expect([audiences, isComplete, report]).toEqual([[], false, expect.stringContaining(named)]);
  });

  test('until --define, a further file or --ignore accounts for it', async () => {
    const files = { 'more/east.xml': s.beans(s.service('urn:east')), 'site.properties': 'site=east' };
    const xml = `${UT}<import resource="more/\${site}.xml"/>${OWN}`;
    const ignore = ['com.example.Own'];
    for (const result of [
      await imported(xml, files, { define: ['site=east'], ignore }),
      await importAll({ 'cxf.xml': s.beans(xml), ...core, ...files }, { ignore }, ['cxf.xml', 'site.properties']),
    ])
      expect(result).toMatchObject({ audiences: ['urn:east', 'none'], isComplete: true });
  });
});

test.each([
  `<cxf:bus><cxf:inInterceptors>${bean('org.apache.cxf.ext.logging.LoggingInInterceptor', 'p:limit="1"')}</cxf:inInterceptors></cxf:bus>`,
  '<cxf:bus><cxf:features><cxf:logging/></cxf:features></cxf:bus><import resource="classpath:META-INF/cxf/cxf.xml"/>',
  s.endpoint('http://old/logged', {
    content: `<jaxws:inInterceptors>${bean('org.apache.cxf.interceptor.LoggingInInterceptor')}</jaxws:inInterceptors>`,
  }),
  s.endpoint('http://old/stax', { properties: s.entry('ws-security.enable.streaming', 'true') }),
  s.issue(property('tokenStore', bean('org.apache.cxf.sts.cache.DefaultInMemoryTokenStore'))),
  s.issue('', { saml: property('conditionsProvider', bean('DefaultConditionsProvider', 'p:futureTimeToLive="5"')) }),
  s.endpoint('https://old:8443/tls') + s.engine(8443, 'required="true"'),
])('what restricts nobody closes nothing: %s', async (xml) => {
  const { audiences, settings, report } = await imported(
    CORE + xml + (xml.includes('jaxws:endpoint') ? '' : s.endpoint()),
  );
  expect([audiences, settings.endpoints.length, report]).toEqual([
    ['.*', 'none'],
    1,
    expect.not.stringMatching(/left out|changed/),
  ]);
});

test('encryptionUsername with no services gives the certificate for requests without AppliesTo', async () => {
  const xml = s.stsProperties('p:encryptionUsername="me" p:encryptionCryptoProperties="keys.properties"');
  expect(await imported(`${UT}${xml}<util:list id="service"/>`)).toMatchObject({
    audiences: ['none'],
    isComplete: true,
    settings: { noAudience: { certificate: 'certificates/me.crt' } },
  });
});

test('a wildcard is read in the order of its names, and a later bean replaces an earlier one', async () => {
  const files = { 'more/a.xml': s.beans(s.service('urn:a')), 'more/deep/b.xml': s.beans(s.service('urn:b')) };
  expect((await imported(`${UT}<import resource="more/*.xml"/>`, files)).audiences).toEqual(['urn:a', 'none']);
  expect((await imported(`${UT}<import resource="more/**/*.xml"/>`, files)).audiences).toEqual(['urn:b', 'none']);
});

describe('profiles', () => {
  const xml = `${UT}<beans profile="production">${s.service('urn:payroll')}</beans><beans profile="development">${s.service('.*')}</beans>`;

  test('are never merged: without a choice all is closed, and the report has each command', async () => {
    const { audiences, report } = await imported(xml);
    expect([audiences, report.match(/--profile \w+/g)]).toEqual([
      [],
      ['--profile production', '--profile development', '--profile default'],
    ]);
  });

  test('--profile picks one, and the report lists the other', async () => {
    expect(await imported(xml, {}, { profile: ['production'] })).toMatchObject({
      audiences: ['urn:payroll', 'none'],
      isComplete: true,
      report: expect.stringContaining('--profile development --out sts-development'),
    });
    await expect(imported(xml, {}, { profile: ['prod'] })).rejects.toThrow('The profiles are: production, development');
  });
});

describe('web.xml', () => {
  const application = (more?: string, spring = 'src/main/webapp/WEB-INF/spring/cxf.xml', location?: string) => ({
    [spring]: s.beans(CORE + s.endpoint('/UT')),
    ...core,
    ...(more === undefined ? {} : { 'src/main/webapp/WEB-INF/web.xml': s.webXml(more, location) }),
    'pom.xml': '<project><build><finalName>shop</finalName></build></project>',
  });

  test('gives the path, and leads to the Spring files', async () => {
    expect(await importAll(application(''), {}, ['src/main/webapp/WEB-INF/web.xml'])).toMatchObject({
      isComplete: true,
      settings: { endpoints: [{ path: '/shop/services/UT' }] },
    });
  });

  test.each([
    [application('<security-constraint/>'), 'security-constraint'],
    [application('<security-constraint/>', 'src/main/resources/cxf.xml', 'classpath:cxf.xml'), 'security-constraint'],
    [application('<filter><filter-class>com.example.Gate</filter-class></filter>'), 'com.example.Gate'],
    [application('', undefined, '/WEB-INF/spring/cxf.xml /WEB-INF/security.xml'), '/WEB-INF/security.xml'],
    [application(), 'web.xml is not found'],
  ])('closes every party wherever it lies: %#', async (files, named) => {
    expect(await importAll(files)).toMatchObject({ audiences: [], report: expect.stringContaining(named) });
  });
});

test("a bean of the shop's own closes only what it might guard", async () => {
  const validators = property('tokenValidators', OWN, bean('SAMLTokenValidator'));
  const xml =
    UT + s.issue(validators + property('delegationHandlers', bean('SAMLDelegationHandler'))) + validate(validators);
  expect(await imported(xml)).toMatchObject({
    audiences: ['.*', 'none'],
    settings: { endpoints: [{ operations: ['issue'], delegationTokens: [] }] },
  });
  expect((await imported(xml, {}, { ignore: ['com.example.Own'] })).settings.endpoints).toMatchObject([
    { operations: ['issue', 'validate'], tokenExchange: false, delegationTokens: ['samlBearer'] },
  ]);
});

test.each([
  [[], [], [], { callers: [] }],
  [['SAMLDelegationHandler', 'HOKDelegationHandler'], ['SAMLTokenValidator'], ['samlBearer'], undefined],
  [['HOKDelegationHandler'], ['SAMLTokenValidator'], ['samlBearer', 'samlHolderOfKey'], undefined],
  [['HOKDelegationHandler'], [], [], { callers: [] }],
  [['UsernameTokenDelegationHandler'], ['UsernameTokenValidator'], ['password'], undefined],
  [['UsernameTokenDelegationHandler'], [], ['password', 'name'], { callers: [], actAsCallers: [], byName: true }],
])('the handlers %j with the validators %j accept %j', async (handlers, validators, tokens, delegation) => {
  const list = (name: string, types: string[]) =>
    property(name, `<list>${types.map((it) => bean(it)).join('')}</list>`);
  const { settings } = await imported(
    UT + s.issue(list('delegationHandlers', handlers) + list('tokenValidators', validators)),
  );
  expect([settings.endpoints[0].delegationTokens, settings.relyingParties[0].delegation]).toEqual([tokens, delegation]);
});

test('a handler that checks the audience closes delegation', async () => {
  const handler = property('delegationHandlers', bean('SAMLDelegationHandler', 'p:checkAudienceRestriction="true"'));
  const { settings } = await imported(UT + s.issue(handler + property('tokenValidators', bean('SAMLTokenValidator'))));
  expect(settings.endpoints[0].delegationTokens).toEqual([]);
});

test('endpoints that check passwords in different places are not given the same users', async () => {
  const at = (name: string) =>
    s.endpoint(`http://old/${name}`, { properties: s.entry('security.callback-handler', `com.example.${name}`) });
  const { settings, report } = await imported(CORE + at('Staff') + at('Admins'));
  expect([settings.endpoints.map(({ path }: any) => path), report]).toEqual([
    ['/Staff'],
    expect.stringContaining('the users of /Admins'),
  ]);
});

test('endpoints with other services are another STS, which --endpoint picks', async () => {
  const other =
    s.issue('', { id: 'hr' }).replace('"service"', '"own"') +
    s.service('urn:hr', 'own') +
    s.provider('', 'second', 'hr');
  const xml = UT + other + s.endpoint('http://old/hr', { implementor: 'second' });
  expect(await imported(xml)).toMatchObject({
    settings: { endpoints: [{ path: '/UT' }] },
    report: expect.stringContaining('--endpoint /hr'),
  });
  expect(await imported(xml, {}, { endpoint: '/hr' })).toMatchObject({
    settings: { endpoints: [{ path: '/hr' }] },
    audiences: ['urn:hr', 'none'],
  });
});

test('a Blueprint file is read, and named as such', async () => {
  const xml = s
    .beans(CORE + s.endpoint())
    .replace(
      /beans( xmlns="[^"]*")?(?=[ >])/g,
      (_, own) => `blueprint${own ? ' xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0"' : ''}`,
    );
  expect(await importAll({ 'sts.xml': xml, ...core })).toMatchObject({
    audiences: ['.*', 'none'],
    report: expect.stringContaining('OSGi Blueprint file'),
  });
});

describe('removing a file, or adding an unknown bean, never gives exit 0 or a more open STS', () => {
  const guard = `<cxf:bus><cxf:inInterceptors>${bean('com.example.Gate')}</cxf:inInterceptors></cxf:bus>`;
  const HOLE = /<!--(\w*)-->/g;
  const holes = (...names: string[]) => names.map((name) => `<!--${name}-->`).join('');
  const list = (name: string, type: string) => property(name, `<list><!--item-->${bean(type)}<!--item--></list>`);

  function setUp({ isServlet, isGuarded, isTls, delegates, isNarrow }: Record<string, boolean>) {
    const folder = isServlet ? 'WEB-INF/spring/' : '';
    const origin = isServlet ? '' : isTls ? 'https://old:8443' : 'http://old';
    const issue = s.issue(
      holes('eventListener', 'claimsManager', 'tokenWrapper', 'somethingNew') +
        list('tokenValidators', 'SAMLTokenValidator') +
        (delegates ? list('delegationHandlers', 'SAMLDelegationHandler') : ''),
      { saml: holes('subjectProvider', 'attributeStatementProviders', 'realmMap') },
    );
    const content =
      '<jaxws:inInterceptors><!--item--></jaxws:inInterceptors><jaxws:outFaultInterceptors><!--item--></jaxws:outFaultInterceptors>';
    const signed = s.endpoint(`${origin}/X509`, {
      wsdl: 'x509.wsdl',
      properties: s.entry('security.signature.properties', 'callers.properties'),
    });
    return {
      [`${folder}cxf.xml`]: s.beans(
        `<context:property-placeholder location="classpath:sts.properties"/><!--item--><import resource="core.xml"/><import resource="site/narrow.xml"/>
        <import resource="bus.xml"/>${s.endpoint(`${origin}/UT`, { content })}${signed}${origin.startsWith('https') ? '<import resource="jetty.xml"/>' : ''}`,
      ),
      [`${folder}core.xml`]: s.beans(
        s.stsProperties('', holes('realmParser', 'identityMapper')) +
          s.service('${audience:.*}') +
          issue +
          validate(list('tokenValidators', 'SAMLTokenValidator')),
      ),
      [`${folder}site/narrow.xml`]: s.beans(isNarrow ? s.service('urn:payroll') : '<!--item-->'),
      [`${folder}bus.xml`]: s.beans(
        isGuarded && !isServlet ? guard : '<cxf:bus><cxf:features><!--item--></cxf:features></cxf:bus>',
      ),
      ...(origin.startsWith('https') && {
        'jetty.xml': s.beans(s.engine(8443, 'required="true"', 'tls-clients.pem')),
        'tls-clients.pem': core['clients.pem'],
      }),
      ...(isServlet && { 'WEB-INF/web.xml': s.webXml(isGuarded ? '<security-constraint/>' : '') }),
      ...core,
      'sts.properties': 'audience=urn:.*',
      'callers.properties': s.merlin('clients.pem'),
      'x509.wsdl': p.wsdl(p.asymmetric(), { parts: p.SIGNED }),
    } as Record<string, any>;
  }

  /** Each thing that some caller can get, as a line. */
  function waysIn({ settings, audiences }: Awaited<ReturnType<typeof importAll>>): string[] {
    return settings.endpoints.flatMap((it: any) => {
      const acts = [
        ...(it.operations ?? ['all']),
        ...(it.delegationTokens ?? ['any token']),
        ...(it.tokenExchange === false ? [] : ['exchange']),
      ];
      const allowed = acts.filter((act) => act !== 'exchange' || acts.includes('validate'));
      const path = it.path.replace(/.*\//, '');
      return audiences.flatMap((audience) =>
        allowed.map((act) => `${path} ${it.tlsClients ? 'by TLS' : 'open'} ${act} ${audience}`),
      );
    });
  }

  const setUps = fc.record(
    Object.fromEntries(['isServlet', 'isGuarded', 'isTls', 'delegates', 'isNarrow'].map((it) => [it, fc.boolean()])),
  );

  async function holdsFor(change: (files: Record<string, any>, pick: number) => Record<string, any>) {
    let [complete, open] = [0, 0];
    await fc.assert(
      fc.asyncProperty(setUps, fc.nat(), async (choices, pick) => {
        const files = setUp(choices);
        const before = await importAll(files);
        complete += Number(before.isComplete);
        open += Number(waysIn(before).length > 0);
        const after = await importAll(change(files, pick)).catch(
          (error) => void expect(error.constructor.name).toBe('UserError'),
        );
        if (!after) return;
        expect(after.isComplete).toBe(false);
        expect(waysIn(before)).toEqual(expect.arrayContaining(waysIn(after)));
      }),
      { seed: 27, numRuns: 80 },
    );
    // Otherwise there would be nothing to lose.
    expect(Math.min(complete, open)).toBeGreaterThan(10);
  }

  test('a removed file', () =>
    holdsFor((files, pick) => {
      const names = Object.keys(files).slice(1);
      return Object.fromEntries(Object.entries(files).filter(([name]) => name !== names[pick % names.length]));
    }));

  test('an added bean', () =>
    holdsFor((files, pick) => {
      const texts = Object.entries(files).filter(([name]) => name.endsWith('.xml'));
      let left = pick % texts.flatMap(([, text]) => text.match(HOLE) ?? []).length;
      const fill = (_: string, name: string) => (left-- !== 0 ? '' : name === 'item' ? OWN : property(name, OWN));
      return { ...files, ...Object.fromEntries(texts.map(([name, text]) => [name, text.replace(HOLE, fill)])) };
    }));
});
