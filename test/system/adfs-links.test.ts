// The links and requests that the applications and users of an AD FS farm send.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { REALM, startKdc } from '../support/kdc.js';
import { createRealm, user, type Realm } from '../support/realm.js';
import { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { DENY, PERMIT } from '../support/rules.js';
import { redirectQuery, responseIn, samlRequest } from '../support/saml-sso.js';
import { linkIn, realmForBrowsers, Visitor, wordsIn } from '../support/sign-in.js';
import { addStepUpFlow, SEVERAL } from '../support/step-up.js';
import { cli, startSts, type Sts } from '../support/sts.js';

const ACS = 'https://wiki.example.org/team/saml/acs';
const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes';
const PATH = 'http://schemas.microsoft.com/2012/01/requestcontext/claims/x-ms-endpoint-absolute-path';
const saml = { consumerUrls: [ACS, 'https://wiki.example.org/tenant?id=1'] };
const posted = { ...saml, passwordPost: true };
const relyingParties = [
  { name: 'Wiki', audience: 'urn:wiki', saml },
  { audience: 'urn:crm', replyUrls: ['https://crm.example.org/'] },
  { name: 'Board', audience: 'urn:board', saml: posted, requireRole: 'manager' },
  { audience: 'urn:cloud', saml: posted },
  { audience: 'urn:vault', saml: posted, additionalAuthenticationRules: 'all.rules' },
  { audience: 'urn:browsers', saml: posted, authorizationRules: 'browsers.rules' },
];
const files = {
  'all.rules': `=> issue(Type = "http://schemas.microsoft.com/claims/authnmethodsreferences", Value = "${SEVERAL}");`,
  'browsers.rules': `=> ${PERMIT} c:[Type == "${PATH}", Value !~ "^/adfs/ls"] => ${DENY}`,
};

let realm: Realm;
let sts: Sts;
const ask = (attributes = '', content = '', more = {}, party = 'urn:wiki', at = sts) =>
  `${at.url}/adfs/ls/?${redirectQuery(samlRequest(party, attributes, content), more)}`;
const queryOf = ({ location }: any) => Object.fromEntries(new URL(location).searchParams);
const context = (uri: string) =>
  `<p:RequestedAuthnContext><s:AuthnContextClassRef>${uri}</s:AuthnContextClassRef></p:RequestedAuthnContext>`;

beforeAll(async () => {
  realm = await realmForBrowsers({
    users: [user('eve', { email: 'boss@example.org', emailVerified: false })],
  });
  sts = await startSts({ compatibility: 'adfs', keycloak: realm.settings, relyingParties }, { files });
});

test.each([
  '/adfs/ls/idpinitiatedsignon',
  '/adfs/ls/IdpInitiatedSignOn.aspx',
  '/adfs/ls/idpinitiatedsignon/',
  '/adfs/ls/wia',
  '/adfs/ls/auth/integrated/',
  '/adfs/ls',
])('%s serves a link, a SAML request and WS-Federation', async (path) => {
  const visitor = new Visitor();
  for (const query of ['logintorp=urn:wiki', redirectQuery(samlRequest('urn:wiki', `Destination="${sts.url}${path}"`))])
    expect(responseIn(await visitor.through(`${sts.url}${path}?${query}`)).subject).toBe('alice');
  for (const query of [
    'wa=WSignIn1.0&wtrealm=urn:crm&wctx=a',
    `RelayState=${encodeURIComponent('RPID=urn%3Acrm&wctx=a')}`,
  ])
    expect((await visitor.through(`${sts.url}${path}?${query}`)).fields).toMatchObject({
      wresult: expect.any(String),
      wctx: 'a',
    });
});

test('with idpInitiatedSignIn off, no spelling starts a sign-in', async () => {
  const off = await startSts({ idpInitiatedSignIn: false, keycloak: realm.settings, relyingParties }, { files });
  const statuses = ['idpinitiatedsignon', 'wia', ''].map(
    async (page) => (await off.call(`/adfs/ls/${page}?loginToRp=urn:wiki`)).status,
  );
  expect(await Promise.all(statuses)).toEqual([404, 400, 400]);
});

test("a request may add a query to a listed consumer URL, under AD FS's rules", async () => {
  const to = (url: string) => ask(`AssertionConsumerServiceURL="${r.escape(url)}"`);
  const page = await new Visitor().through(to(`${ACS}?next=7&a=b`));
  expect([page.action, responseIn(page).one('SubjectConfirmationData').getAttribute('Recipient')]).toEqual([
    `${ACS}?next=7&a=b`,
    `${ACS}?next=7&a=b`,
  ]);
  for (const url of [
    `${ACS}/below?x`,
    `${ACS}?x#y`,
    `${ACS}/../acs?x`,
    'https://wiki.example.org/tenant?id=2',
    `https://evil.example/team/saml/acs?x`,
  ]) {
    const refusal = await new Visitor().get(to(url));
    expect([refusal.status, linkIn(refusal, 'Go to Wiki')]).toEqual([400, 'https://wiki.example.org/team/']);
  }
});

test.each([
  ['alice', 'Alice', 'alice'],
  ['alice', 'ALICE@example.org', 'alice'],
  ['alice', 'Bob', 'InvalidNameIDPolicy'],
  ['alice', 'bob@example.org', 'InvalidNameIDPolicy'],
  ['alice', 'nobody', 'InvalidNameIDPolicy'],
  ['eve', 'boss@example.org', 'InvalidNameIDPolicy'],
])('%s logs in, and the Subject of the request is %s', async (name, subject, expected) => {
  const url = ask('', `<s:Subject><s:NameID>${subject}</s:NameID></s:Subject>`);
  const response = responseIn(await new Visitor().through(url, name));
  expect([response.subject ?? response.status, queryOf(await new Visitor().get(url)).login_hint]).toEqual([
    expected,
    subject,
  ]);
});

test('the hints of WS-Federation count beside a SAML request, and for any of many providers', async () => {
  // Keycloak lists them by alias, and the first 100 unless it is asked for more.
  const identityProviders = Array.from({ length: 210 }, (_, index) => ({
    alias: `p${index + 100}`,
    providerId: 'saml',
    hideOnLogin: true,
    config: { idpEntityId: `urn:partner:${index + 100}`, singleSignOnServiceUrl: 'https://partner.example/' },
  }));
  const many = await createRealm({ identityProviders, rights: ['view-identity-providers'] });
  const at = await startSts({ keycloak: many.settings, relyingParties }, { files });
  const scoping = '<p:Scoping><p:IDPList><p:IDPEntry ProviderID="urn:partner:100"/></p:IDPList></p:Scoping>';
  for (const [url, expected] of [
    [ask('', '', { login_hint: 'bob', whr: 'urn:partner:309' }), { login_hint: 'bob', kc_idp_hint: 'p309' }],
    [
      ask('', scoping, { username: 'bob', wauth: SEVERAL }),
      { login_hint: 'bob', kc_idp_hint: 'p100', acr_values: SEVERAL },
    ],
    [
      `${sts.url}/adfs/ls/idpinitiatedsignon?loginToRp=urn:wiki&RedirectToIdentityProvider=urn:partner:250`,
      { kc_idp_hint: 'p250' },
    ],
  ] as const)
    expect(queryOf(await new Visitor().get(url.replace(sts.url, at.url)))).toMatchObject(expected);
  const url = ask('', context(`${CLASSES}:PasswordProtectedTransport`), { wauth: SEVERAL });
  const statuses = ['alice', 'carol'].map(async (name) => responseIn(await new Visitor().through(url, name)).status);
  expect(await Promise.all(statuses)).toEqual(['NoAuthnContext', 'Success']);
});

test.each([
  ['HTTP-Redirect', 'Success'],
  ['HTTP-Artifact', 'UnsupportedBinding'],
])('the ProtocolBinding %s is answered by a post with %s', async (binding, status) => {
  const page = await new Visitor().through(ask(`ProtocolBinding="urn:oasis:names:tc:SAML:2.0:bindings:${binding}"`));
  expect([page.action, responseIn(page).status]).toEqual([ACS, status]);
});

test('a Kerberos login meets a request for a password, and the token tells the true method', async () => {
  const [kdc, own] = await Promise.all([startKdc(['HTTP/localhost', 'kim']), realmForBrowsers()]);
  onTestFinished(() => kdc.stop());
  const config = {
    kerberosRealm: [REALM],
    serverPrincipal: [`HTTP/localhost@${REALM}`],
    keyTab: [kdc.keytabOf('HTTP/localhost')],
  };
  await own.admin('POST', '/components', {
    name: 'kdc',
    providerId: 'kerberos',
    providerType: 'org.keycloak.storage.UserStorageProvider',
    config,
  });
  await own.admin('PUT', '/authentication/required-actions/VERIFY_PROFILE', {
    alias: 'VERIFY_PROFILE',
    enabled: false,
  });
  const step = (await own.admin('GET', '/authentication/flows/browser/executions')).find(
    ({ providerId }: any) => providerId === 'auth-spnego',
  );
  await own.admin('PUT', '/authentication/flows/browser/executions', { ...step, requirement: 'ALTERNATIVE' });
  const script = `const k = require('kerberos'); k.initializeClient('HTTP@localhost', { mechOID: k.GSS_MECH_OID_SPNEGO }).then((client) => client.step('')).then(console.log)`;
  const ticket = execFileSync(process.execPath, ['-e', script], { env: kdc.logIn('kim'), encoding: 'utf8' }).trim();
  const at = await startSts({ keycloak: own.settings, relyingParties }, { files });
  const visitor = new Visitor({ headers: { authorization: `Negotiate ${ticket}` } });
  const page = await visitor.through(ask('', context(`${CLASSES}:PasswordProtectedTransport`), {}, 'urn:wiki', at));
  expect([page.asked, responseIn(page).subject, responseIn(page).value('AuthnContextClassRef')]).toEqual([
    [],
    'kim',
    `${CLASSES}:Kerberos`,
  ]);
});

test('a fresh login with a second factor asks for each once, and an earlier code does not count for it', async () => {
  const own = await realmForBrowsers();
  await addStepUpFlow(own);
  const at = await startSts({ keycloak: own.settings, relyingParties }, { files });
  async function forced(visitor: Visitor) {
    await sleep(1100);
    const page = await visitor.through(ask('ForceAuthn="true"', '', {}, 'urn:vault', at), 'carol');
    expect(responseIn(page).value('AuthnContextClassRef')).toBe(SEVERAL);
    return page.asked;
  }
  const visitor = new Visitor();
  expect([await forced(visitor), await forced(visitor)]).toEqual([
    ['password', 'code'],
    ['password', 'code'],
  ]);
  const ended = new Visitor();
  await forced(ended);
  const { id } = (await own.sessionsOf('carol')).sort((left: any, right: any) => right.start - left.start)[0];
  await own.admin('DELETE', `/sessions/${id}`);
  // The next person may need no second factor.
  expect(queryOf(await ended.get(ask('ForceAuthn="true"', '', {}, 'urn:vault', at))).acr_values).toBeUndefined();
  // The session has reached its level in an application that the STS does not know of.
  visitor.cookies.delete('sts_sessions');
  expect((await forced(visitor)).at(-1)).toBe('code');
});

describe('a level that the session has kept', () => {
  let own: Realm;
  let at: Sts;
  const vault = (attributes = '') => ask(attributes, '', {}, 'urn:vault', at);
  const stepOf = async (providerId: string) =>
    (await own.admin('GET', '/authentication/flows/levels/executions')).find((it: any) => it.providerId === providerId);
  async function label(providerId: string, value: string) {
    const path = `/authentication/config/${(await stepOf(providerId)).authenticationConfig}`;
    const known = await own.admin('GET', path);
    await own.admin('PUT', path, { ...known, config: { ...known.config, 'default.reference.value': value } });
  }
  async function withLevel() {
    const visitor = new Visitor();
    await visitor.through(vault(), 'carol');
    await sleep(1100);
    return visitor;
  }

  beforeAll(async () => {
    own = await realmForBrowsers();
    await addStepUpFlow(own);
    at = await startSts({ keycloak: own.settings, relyingParties }, { files });
  });

  test.each(['pwd', 'pwd-or-passkey'])(
    'is no fresh second factor if only the password was repeated, for another application: %s',
    async (step) => {
      await label('auth-username-password-form', step);
      onTestFinished(() => label('auth-username-password-form', 'pwd'));
      const visitor = await withLevel();
      const url = new URL((await visitor.get(vault('ForceAuthn="true"'))).location);
      const other = await visitor.through(ask('ForceAuthn="true"', '', {}, 'urn:wiki', at), 'carol');
      for (const name of ['prompt', 'max_age']) url.searchParams.delete(name);
      const page = await visitor.through(url.href, 'carol');
      expect([other.asked, page.asked, page.status, page.fields]).toEqual([['password'], [], 403, {}]);
    },
  );

  test('is no fresh second factor where the form also takes passkeys', async () => {
    await label('auth-username-password-form', 'pwd-or-passkey');
    onTestFinished(() => label('auth-username-password-form', 'pwd'));
    const visitor = await withLevel();
    visitor.cookies.delete('sts_sessions');
    const page = await visitor.through(vault('ForceAuthn="true"'), 'carol');
    expect([page.asked.at(-1), responseIn(page).value('AuthnContextClassRef')]).toEqual(['code', SEVERAL]);
  });

  test('differs from one that it reaches now, by steps that have no known reference', async () => {
    await Promise.all([label('auth-username-password-form', 'custom'), label('auth-otp-form', 'custom')]);
    onTestFinished(() => label('auth-username-password-form', 'pwd'));
    onTestFinished(() => label('auth-otp-form', 'otp'));
    const page = await new Visitor().through(vault('ForceAuthn="true"'), 'carol');
    expect([page.asked.at(-1), responseIn(page).value('AuthnContextClassRef')]).toEqual(['code', SEVERAL]);
  });
});

test('a demand is not dropped for its spelling', async () => {
  const visitor = new Visitor();
  await visitor.through(ask());
  const compared = (comparison: string) => context(`${CLASSES}:Password`).replace('>', ` Comparison="${comparison}">`);
  const statusOf = async (content: string) => responseIn(await visitor.through(ask('', content))).status;
  expect({
    forced: queryOf(await visitor.get(ask('ForceAuthn="True"'))).prompt,
    passive: queryOf(await visitor.get(ask('IsPassive=" 1 "'))).prompt,
    exact: await statusOf(compared('Exact')),
    better: await statusOf(compared('Better')),
    encrypted: await statusOf('<s:Subject><s:EncryptedID/></s:Subject>'),
  }).toEqual({
    forced: 'login',
    passive: 'none',
    exact: 'Success',
    better: 'NoAuthnContext',
    encrypted: 'UnknownPrincipal',
  });
});

describe('a posted password', () => {
  const post = (party: string, UserName = 'alice', Password = `${UserName}-password`, at = sts) =>
    new Visitor().get(`${at.url}/adfs/ls/IdpInitiatedSignOn.aspx?loginToRp=${party}`, {
      UserName,
      Password,
      AuthMethod: 'FormsAuthentication',
    });

  test('gets an assertion, and leaves no session', async () => {
    const page = await post('urn:cloud', 'bob');
    expect([page.action, responseIn(page).subject, page.headers['set-cookie'], await realm.sessionsOf('bob')]).toEqual([
      ACS,
      'bob',
      undefined,
      [],
    ]);
    expect(await sts.logOf(page)).toMatchObject({
      operation: 'issue',
      user: 'bob',
      audience: 'urn:cloud',
      result: 'ok',
    });
  });

  test('is off by default, and is never taken from a URL', async () => {
    const inUrl = new Visitor().get(
      `${sts.url}/adfs/ls/idpinitiatedsignon?loginToRp=urn:cloud&UserName=alice&Password=alice-password`,
      {},
    );
    for (const page of [await post('urn:wiki'), await inUrl]) expect([page.status, page.fields]).toEqual([302, {}]);
  });

  test.each([
    ['urn:board', /role manager/],
    ['urn:vault', /several factors/],
    ['urn:browsers', /may be denied/],
  ])('meets the rules of %s as a password over SOAP does', async (party, cause) => {
    const page = await post(party);
    expect([page.status, page.fields, (await sts.logOf(page)).cause]).toEqual([403, {}, expect.stringMatching(cause)]);
    expect(wordsIn(page)).not.toContain('You are signed in');
  });

  test('tells nothing of who exists, and shares the limit on failed logins with SOAP', async () => {
    const own = await startSts(
      { keycloak: realm.settings, relyingParties, limits: { failedLoginsPerMinute: 3 } },
      { files },
    );
    const pages = [
      await post('urn:cloud', 'bob', 'wrong secret', own),
      await post('urn:cloud', 'nobody', 'wrong secret', own),
      await post('urn:cloud', 'bob', '', own),
    ];
    expect([...new Set(pages.map((page) => `${page.status} ${wordsIn(page).replace(/reference.*/, '')}`))]).toEqual([
      expect.stringMatching(/^403 .*password is wrong/),
    ]);
    expect([
      (await post('urn:cloud', 'alice', undefined, own)).status,
      (await own.soap(r.issue(r.appliesTo('urn:cloud')))).status,
    ]).toEqual([503, 503]);
    expect(JSON.stringify(own.log)).not.toContain('wrong secret');
  });
});

test('a pairwise id differs for each party and account, and outlasts a new name and a new key', async () => {
  const own = await realmForBrowsers({ editUsernameAllowed: true });
  const pairwise = { nameId: { source: 'pairwise' }, saml };
  const parties = [
    { identifiers: ['urn:a', 'urn:also-a'], ...pairwise },
    { audience: 'urn:b', ...pairwise },
  ];
  const settings = { keycloak: { ...own.settings, loginCacheSeconds: 0 }, relyingParties: parties };
  let at = await startSts(settings);
  const idOf = async (party: string, login = r.login()) => (await at.soap(r.issue(r.appliesTo(party), login))).subject!;
  const ids = [await idOf('urn:a'), await idOf('urn:b'), await idOf('urn:a', r.login('bob'))];
  expect([new Set(ids).size, ids[0], await idOf('urn:also-a')]).toEqual([
    3,
    expect.stringMatching(/^[\da-f]{64}$/),
    ids[0],
  ]);
  const policy = '<p:NameIDPolicy Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"/>';
  expect(responseIn(await new Visitor().through(ask('', policy, {}, 'urn:a', at))).subject).toBe(ids[0]);

  const alice = `/users/${await own.idOf('alice')}`;
  await own.admin('PUT', alice, { ...(await own.admin('GET', alice)), username: 'alicia' });
  for (const step of ['add', 'promote']) await cli(['keys', step], { cwd: at.folder });
  await at.process.stop();
  at = await startSts(settings, { folder: at.folder });
  expect(await idOf('urn:a', r.login('alicia', 'alice-password'))).toBe(ids[0]);
  expect((await cli(['doctor'], { cwd: at.folder })).stdout).toContain('directory.opaqueIdSecret');
  expect(await at.reload({ relyingParties: [{ audiencePattern: 'urn:.*', ...pairwise }] })).toContain('pairwise needs');
});

test('our metadata offers SAML sign-in before any party is listed', async () => {
  const empty = await startSts();
  const roles = async (path: string) => new Reply(await empty.call(path)).childNames('EntityDescriptor');
  expect([await roles('/FederationMetadata/2007-06/FederationMetadata.xml'), await roles('/saml/metadata')]).toEqual([
    ['Signature', 'RoleDescriptor', 'IDPSSODescriptor'],
    ['Signature', 'IDPSSODescriptor'],
  ]);
});
