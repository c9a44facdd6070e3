import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { importCxf } from '../../dist/libs/migration/src/index.js';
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
  s.stsProperties('p:bus-ref="cxf"'),
  s.issue().replace('id=', 'autowire="default" id='),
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

test('only the imported endpoints issue tokens', async () => {
  expect((await imported(UT)).settings).toMatchObject({ builtInEndpoints: false, endpoints: [{ path: '/UT' }] });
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

test.each([
  ['', { operations: ['issue'] }],
  [
    property('tokenValidators', bean('SAMLTokenValidator')) + property('services', s.service('urn:few', 'few')),
    { tokenExchange: false },
  ],
])('Validate exchanges nothing that it did not in CXF: %#', async (parts, endpoint) => {
  const { settings } = await imported(UT + validate(property('tokenProviders', bean('SAMLTokenProvider')) + parts));
  expect(settings.endpoints).toMatchObject([endpoint]);
});

test('the report repeats no value that was defined', async () => {
  const { report } = await imported(`${UT}<beans profile="a"/>`, {}, { define: ['ks.pw=hidden'] });
  expect([report.includes('ks.pw=VALUE'), report.includes('hidden')]).toEqual([true, false]);
});

test('static claims of one type are joined, and a lifetime that is none becomes the default', async () => {
  const handler = (value: string) =>
    bean(
      'org.apache.cxf.sts.claims.StaticClaimsHandler',
      '',
      property('globalClaims', `<map>${s.entry('urn:site', value)}</map>`),
    );
  const manager = bean(
    'org.apache.cxf.sts.claims.ClaimsManager',
    '',
    property('claimHandlers', handler('east'), handler('west')),
  );
  const saml = property('conditionsProvider', bean('DefaultConditionsProvider', 'p:lifetime="-1"'));
  const { settings } = await imported(UT + s.issue(property('claimsManager', manager), { saml }));
  expect([settings.claims[0].values, settings.tokenLifetimeSeconds]).toEqual([['east', 'west'], 1800]);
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

const GATE = bean('com.example.Gate');
const CONFIGURER = 'org.springframework.context.support.PropertySourcesPlaceholderConfigurer';
const OPEN_BY_DEFAULT = s.service('${audience:.*}');
const parameter = (name: string, value: string) =>
  `<context-param><param-name>${name}</param-name><param-value>${value}</param-value></context-param>`;
const inServlet = (xml: string, web: string, files = {}, more: string[] = []) =>
  importAll(
    { 'WEB-INF/web.xml': web, 'WEB-INF/spring/cxf.xml': s.beans(CORE + s.endpoint('/UT') + xml), ...core, ...files },
    {},
    ['WEB-INF/web.xml', ...more],
  );
const closedBy = (named: string) => ({ audiences: [], isComplete: false, report: expect.stringContaining(named) });

describe('a namesake does not stand in for a lost file', () => {
  test.each([
    ['<import resource="site/cxf.xml"/>', 'the file site/cxf.xml'],
    [
      '<context:property-placeholder location="classpath:sts.properties,file:/lost/sts.properties"/>',
      'the file /lost/sts.properties',
    ],
    [
      s.endpoint('http://old/X509', {
        wsdl: 'x509.wsdl',
        properties: s.entry('security.signature.properties', 'partners/keys.properties'),
      }),
      'the file partners/keys.properties',
    ],
  ])('%s', async (xml, named) => {
    const files = { 'sts.properties': 'a=b', 'x509.wsdl': p.wsdl(p.asymmetric(), { parts: p.SIGNED }) };
    expect(await imported(UT + xml, files)).toMatchObject(closedBy(named));
  });

  test('until that file is added to the command', async () => {
    const files = {
      'cxf.xml': s.beans(`${UT}<import resource="site/cxf.xml"/>`),
      'copies/cxf.xml': s.beans(s.service('urn:payroll')),
      ...core,
    };
    expect(await importAll(files, {}, ['cxf.xml', 'copies/cxf.xml'])).toMatchObject({
      audiences: ['urn:payroll', 'none'],
      isComplete: true,
    });
  });
});

describe('a placeholder has the value that Spring gave it', () => {
  const files = {
    'open.properties': 'audience=.*',
    'narrow.properties': 'audience=urn:payroll',
    'narrow.xml': `<!DOCTYPE properties SYSTEM "http://java.sun.com/dtd/properties.dtd"><properties><entry key="audience">urn:payroll</entry></properties>`,
  };

  test.each([
    '<util:properties id="own" location="narrow.properties"/><context:property-placeholder properties-ref="own"/>',
    '<context:property-placeholder location="open.properties" order="2"/><context:property-placeholder location="narrow.properties" order="1"/>',
    '<context:property-placeholder location="narrow.xml"/>',
    bean(CONFIGURER, '', property('properties', '<value>audience=urn:payroll</value>')),
  ])('%s', async (xml) => {
    expect(await imported(UT + OPEN_BY_DEFAULT + xml, files)).toMatchObject({
      audiences: ['urn:payroll', 'none'],
      isComplete: true,
    });
  });

  test('from the files that a wildcard matches, which the report lists', async () => {
    const { report } = await imported(`${UT}<context:property-placeholder location="classpath:n*.properties"/>`, files);
    expect(report).toContain('narrow.properties');
  });

  test('from a parameter in web.xml', async () => {
    const xml = `${OPEN_BY_DEFAULT}<context:property-placeholder location="classpath:open.properties"/>`;
    const { audiences } = await inServlet(xml, s.webXml(parameter('audience', 'urn:payroll')), files);
    expect(audiences).toEqual(['urn:payroll', 'none']);
  });

  test.each([
    [bean(CONFIGURER, '', property('properties', bean('com.example.Vault'))), 'com.example.Vault'],
    [bean(CONFIGURER, 'p:placeholderPrefix="%{"'), 'placeholderPrefix'],
    ['<context:property-placeholder properties-ref="lost"/>', 'the bean lost'],
    ['<context:property-placeholder value-separator="?"/>', 'valueSeparator'],
    [s.issue('<property name="encryptIssuedToken" value="@encrypt@"/>'), '--define encrypt=VALUE'],
  ])('or else closes every party: %s', async (xml, named) => {
    expect(await imported(UT + OPEN_BY_DEFAULT + xml)).toMatchObject(closedBy(named));
  });

  test('and the report names those that took their default, without the value', async () => {
    const { report, isComplete } = await imported(UT + s.stsProperties('p:callbackHandlerClass="${handler:hunter2}"'));
    expect([isComplete, report, report.includes('hunter2')]).toEqual([
      true,
      expect.stringContaining('--define handler=VALUE'),
      false,
    ]);
  });
});

describe('a guard is found in each of its spellings', () => {
  const gated = (prefix: string) => `<${prefix}:inInterceptors>${GATE}</${prefix}:inInterceptors>`;

  test.each([
    bean('org.apache.cxf.bus.spring.SpringBus', 'id="cxf"', property('inInterceptors', GATE)),
    `<cxf:bus id="cxf">${gated('cxf')}</cxf:bus><cxf:bus id="cxf"><cxf:features><cxf:logging/></cxf:features></cxf:bus>`,
    `<jaxws:endpoint name="{urn:sts}Shop_Port" createdFromAPI="true">${gated('jaxws')}</jaxws:endpoint>`,
    `<beans default-merge="true">${s.issue(property('services', `<list>${GATE}</list>`), { id: 'base' }).replace('p:services-ref="service"', 'abstract="true"')}
      <bean id="issue" parent="base">${property('services', '<list><ref bean="service"/></list>')}</bean></beans>`,
  ])('%s', async (xml) => {
    expect(await imported(UT + xml)).toMatchObject({ audiences: [], isComplete: false });
  });

  const engine = (port: string) =>
    `<httpj:engine-factory><httpj:engine port="${port}"><httpj:handlers><ref bean="gate"/></httpj:handlers></httpj:engine></httpj:engine-factory>`;
  const keycloak = bean('com.example.KeycloakUTValidator', 'p:address="http://kc" p:realm="a" p:requiredRole="b"');

  test.each([
    s.endpoint('http://old:${port}/UT') + engine('8080'),
    s.endpoint('http://old:8080/UT') + engine('${port}'),
    s.endpoint('https://old:8443/UT') +
      s.engine(0, 'want="false"') +
      s.engine(1, 'required="true"').replace('"1"', () => '"${port}"'),
    s.endpoint(undefined, { properties: s.entry('ws-security.ut.validator', keycloak) }),
    s.endpoint().replace('address=', 'abstract="true" address='),
    s.endpoint().replace('address=', () => 'publish="${on:false}" address='),
    s.endpoint().replace('address=', () => 'publish="${on}" address='),
    s.endpoint().replace('<jaxws:properties', '<jaxws:properties merge="true"'),
    `<jaxrs:server address="https://old:8443/api" basePackages="com.example"><jaxrs:serviceBeans>
      ${bean('org.apache.cxf.sts.rest.RESTSecurityTokenServiceImpl', 'p:issueSingleOperation-ref="issue"')}</jaxrs:serviceBeans></jaxrs:server>${s.engine(8443, 'required="true"')}`,
  ])('and leaves its endpoint out: %s', async (xml) => {
    const { settings } = await imported(
      CORE + s.endpoint('local://old/other', { wsdl: 'lost.wsdl' }) + xml + bean('com.example.Gate', 'id="gate"'),
    );
    expect(settings.endpoints).toEqual([]);
  });

  const only = (prefix: string, name: string) => s.entry(`${prefix}.subject.cert.constraints`, name);
  const signed = (properties: string) =>
    s.endpoint(undefined, {
      wsdl: 'x509.wsdl',
      properties: properties + s.entry('security.signature.properties', 'callers.properties'),
    });
  const bus = (name: string, pattern: string) =>
    `<cxf:bus bus="${name}"><cxf:properties>${only('security', pattern)}</cxf:properties></cxf:bus>`;

  test.each([
    signed(only('security', 'CN=client') + only('ws-security', '.*')),
    signed('') + bus('cxf', 'CN=client') + bus('other', '.*'),
    signed('').replace('address=', 'bus="own" address=') + bus('own', 'CN=client') + bus('cxf', '.*'),
  ])('and of two constraints, the one that CXF used counts: %#', async (xml) => {
    const { settings } = await imported(CORE + xml, {
      'callers.properties': s.merlin('clients.pem'),
      'x509.wsdl': p.wsdl(p.asymmetric(), { parts: p.SIGNED }),
    });
    expect(settings.trust.callers.subjectPatterns).toEqual(['CN=client']);
  });
});

describe('a web application', () => {
  const profiles = `<beans profile="production">${s.service('urn:payroll')}</beans><beans profile="development"/>`;
  const valve = '<Context><Valve className="org.apache.catalina.valves.RemoteAddrValve" allow="10\\..*"/></Context>';

  test.each([
    ['a default profile', profiles, s.webXml(parameter('spring.profiles.default', 'development')), {}, '--profile'],
    ["the build's profile", profiles, s.webXml(parameter('spring.profiles.active', '${stage}')), {}, '--profile'],
    ['its own servlet', '', s.webXml().replace(/org[\w.]+CXFServlet/, 'com.example.Gate'), {}, 'com.example.Gate'],
    ["Tomcat's valve", '', s.webXml(), { 'META-INF/context.xml': valve }, 'RemoteAddrValve'],
  ])('is closed by %s', async (_, xml, web, files, named) => {
    expect(await inServlet(xml, web, files)).toMatchObject(closedBy(named));
  });

  test('is closed by a file that it never loaded, and that replaces its beans', async () => {
    const files = { 'WEB-INF/test.xml': s.beans(s.service('.*')) };
    expect(await inServlet(s.service('urn:payroll'), s.webXml(), files, ['WEB-INF/test.xml'])).toMatchObject(
      closedBy('test.xml'),
    );
  });

  test.each([
    [
      '<servlet-mapping><servlet-name>cxf</servlet-name><url-pattern>/old/*</url-pattern></servlet-mapping>',
      'the path /old/*',
    ],
    [
      '<servlet><servlet-name>hr</servlet-name><servlet-class>org.apache.cxf.transport.servlet.CXFServlet</servlet-class></servlet>',
      'the servlet hr',
    ],
  ])('loses no endpoint in silence: %s', async (more, named) => {
    expect(await inServlet('', s.webXml(more))).toMatchObject({
      audiences: ['.*', 'none'],
      isComplete: false,
      report: expect.stringContaining(named),
    });
  });

  test('may have the DOCTYPE of Servlet 2.3, but no entities', async () => {
    const doctype = `<?xml version="1.0"?><!DOCTYPE web-app PUBLIC "-//Sun Microsystems, Inc.//DTD Web Application 2.3//EN"
      "http://java.sun.com/dtd/web-app_2_3.dtd">`;
    expect(await inServlet('', doctype + s.webXml())).toMatchObject({ isComplete: true });
    await expect(inServlet('', `<!DOCTYPE web-app [<!ENTITY a "b">]>${s.webXml()}`)).rejects.toThrow('web.xml');
  });
});
