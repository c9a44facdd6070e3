// What a sign-out ends, message by message. sign-out-pages.test.ts has the same in Chromium.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { faultProxy } from '../support/fault-proxy.js';
import { consumer, endpoint, entity, role } from '../support/metadata.js';
import type { Realm } from '../support/realm.js';
import { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { logoutResponse, messageAt, redirectQuery, responseIn, samlRequest } from '../support/saml-sso.js';
import { linkIn, noticesIn, realmForBrowsers, Visitor, wordsIn } from '../support/sign-in.js';
import { startSts, type Sts } from '../support/sts.js';

const HOSTS = ['https://one.example.org/crm/', 'https://two.example.org/crm/'];
const CLEAN_UPS = HOSTS.map((url) => `${url}?wa=wsignoutcleanup1.0`);
const TRANSIENT = '<p:NameIDPolicy Format="urn:oasis:names:tc:SAML:2.0:nameid-format:transient"/>';
const saml = (host: string) => ({ consumerUrls: [`http://${host}/acs`], logoutUrl: `http://${host}/slo` });
const relyingParties = [
  { name: 'CRM', audience: 'urn:crm', replyUrls: HOSTS },
  { name: 'Wiki', audience: 'urn:wiki', saml: saml('127.0.0.1:1') },
  { name: 'Blog', audience: 'urn:blog', saml: saml('127.0.0.1:2') },
  { name: 'Cloud', audience: 'urn:cloud', saml: { consumerUrls: ['https://cloud.example.com/saml'] } },
  {
    name: 'Shop',
    audience: 'urn:shop',
    saml: { ...saml('127.0.0.1:3'), consumerUrls: ['http://127.0.0.1:3/acs', 'http://127.0.0.1:4/acs'] },
  },
  { audience: 'urn:sts', replyUrls: HOSTS },
  { audience: r.PAYROLL },
];

let realm: Realm;
let sts: Sts;
const signIn = (more: object = {}, at = sts) =>
  `${at.url}/adfs/ls/?${new URLSearchParams({ wa: 'wsignin1.0', wtrealm: 'urn:crm', ...more })}`;
const signOut = (at = sts) => `${at.url}/adfs/ls/?wa=wsignout1.0`;
const send = (xml: string) => `${sts.url}/adfs/ls/?${redirectQuery(xml)}`;
const logout = (content: string, attributes = '', party = 'urn:wiki') =>
  send(samlRequest(party, attributes, content, 'LogoutRequest'));
const naming = (name?: string, index?: string) =>
  (name ? `<s:NameID>${name}</s:NameID>` : '') + (index ? `<p:SessionIndex>${index}</p:SessionIndex>` : '');
const isSignedIn = async (visitor: Visitor) =>
  responseIn(await visitor.through(send(samlRequest('urn:blog', 'IsPassive="true"')))).status === 'Success';

async function atParty(visitor: Visitor, party = 'urn:wiki', content = '') {
  const response = responseIn(await visitor.through(send(samlRequest(party, '', content))));
  return { name: response.subject!, index: response.one('AuthnStatement').getAttribute('SessionIndex') as string };
}

/** Signs in, and returns the token and the id of Keycloak's session. */
async function withToken(visitor: Visitor, url = signIn(), name = 'alice') {
  const { callback } = await visitor.atKeycloak((await visitor.get(url)).location, name);
  const page = await visitor.get(callback);
  return {
    token: new Reply({ ...page, text: page.fields.wresult }).token,
    sid: new URL(callback).searchParams.get('session_state')!,
  };
}

beforeAll(async () => {
  realm = await realmForBrowsers();
  sts = await startSts({ issuer: 'urn:sts', keycloak: realm.settings, relyingParties });
});

test("the log names who signs out, and the last page does not speak for a partner's login", async () => {
  const visitor = new Visitor();
  await visitor.through(signIn());
  const first = await visitor.get(signOut());
  const last = await visitor.through(first.location);
  expect.soft([(await sts.logOf(first)).user, (await sts.logOf(last)).user]).toEqual(['alice', 'alice']);
  expect(wordsIn(last)).toMatch(/Your login: signed out here.*another organization/);
});

test('a sign-out reaches each host of a party and each NameID, in both protocols', async () => {
  const visitor = new Visitor();
  for (const wreply of [...HOSTS, ...HOSTS]) await visitor.through(signIn({ wreply }));
  const sessions = [
    await atParty(visitor, 'urn:wiki', TRANSIENT),
    await atParty(visitor, 'urn:wiki', TRANSIENT),
    await atParty(visitor),
  ];
  expect(await atParty(visitor)).toEqual(sessions[2]);
  const [one, two, ...frames] = noticesIn(await visitor.through(signOut()));
  expect([one, two]).toEqual(CLEAN_UPS);
  expect(frames.map(messageAt).map((it) => ({ name: it.subject, index: it.value('SessionIndex') }))).toEqual(sessions);
});

test("a sign-out reaches the applications of the browser's earlier sessions, however many Keycloak has ended", async () => {
  const visitor = new Visitor();
  const urls = Array.from({ length: 5 }, (_, index) => HOSTS[0] + index);
  for (const wreply of urls)
    await realm.admin('DELETE', `/sessions/${(await withToken(visitor, signIn({ wreply }))).sid}`);
  expect(noticesIn(await visitor.through(signOut())).sort()).toEqual(urls.map((url) => `${url}?wa=wsignoutcleanup1.0`));
});

test('a logout request with the first of two transient NameIDs signs out, and the second is told', async () => {
  const visitor = new Visitor();
  const [first, second] = [
    await atParty(visitor, 'urn:wiki', TRANSIENT),
    await atParty(visitor, 'urn:wiki', TRANSIENT),
  ];
  const page = await visitor.through(logout(naming(first.name, first.index)));
  expect(noticesIn(page).map((url) => messageAt(url).subject)).toEqual([second.name]);
  expect([messageAt(linkIn(page, 'Go on')!).statuses, await isSignedIn(visitor)]).toEqual([['Success'], false]);
});

test('a logout request that is not for this session, or has expired, ends nothing', async () => {
  const [visitor, other] = [new Visitor(), new Visitor()];
  const [{ name, index }, elsewhere, blog] = [
    await atParty(visitor),
    await atParty(other),
    await atParty(visitor, 'urn:blog'),
  ];
  for (const [url, status] of [
    [logout(naming(name, elsewhere.index)), 'UnknownPrincipal'],
    [logout(naming(undefined, blog.index)), 'UnknownPrincipal'],
    [logout(naming('bob', index)), 'UnknownPrincipal'],
    [logout(naming(name, index), `NotOnOrAfter="${r.inSeconds(-600)}"`), 'RequestDenied'],
    [logout(naming(name, index), 'NotOnOrAfter="soon"'), 'RequestDenied'],
  ])
    expect(messageAt((await visitor.get(url)).location).statuses).toEqual(['Requester', status]);
  // This party has no URL for an answer.
  const page = await visitor.get(logout(naming(name), '', 'urn:cloud'));
  expect([page.status, page.location, await isSignedIn(visitor)]).toEqual([400, undefined, true]);
  await visitor.through(
    logout(naming(undefined, 'other') + naming(undefined, index), `NotOnOrAfter="${r.inSeconds(60)}"`),
  );
  expect([await isSignedIn(visitor), await isSignedIn(other)]).toEqual([false, true]);
});

test('the party that asked learns of an application that cannot be signed out', async () => {
  const visitor = new Visitor();
  await atParty(visitor, 'urn:cloud');
  const page = await visitor.through(logout(naming((await atParty(visitor)).name)));
  expect(wordsIn(page)).toMatch(/not everywhere.*Wiki: signed out.*Cloud: not signed out\. Open Cloud/);
  expect(messageAt(linkIn(page, 'Go on')!).statuses).toEqual(['Success', 'PartialLogout']);
});

test('an application answers for itself alone, and only the browser that signs out sees the list', async () => {
  const visitor = new Visitor();
  for (const party of ['urn:wiki', 'urn:blog']) await atParty(visitor, party);
  const { callback } = await visitor.atKeycloak((await visitor.get(signOut())).location);
  const [wiki] = noticesIn(await visitor.get(callback)).map((url) => messageAt(url).id);
  const guessed = wiki.replace(/-\w+/, '-0000000000000000');
  for (const id of [wiki, guessed]) await new Visitor().get(`${sts.url}/adfs/ls/?${logoutResponse('urn:wiki', id)}`);
  expect(wordsIn(await visitor.get(callback))).toMatch(/Wiki: signed out.*Blog: may still be signed in/);
  expect(wordsIn(await new Visitor().get(callback))).not.toMatch(/Wiki|Blog/);
});

test('Back to the last page neither ends nor hides a later session', async () => {
  const visitor = new Visitor();
  await visitor.through(signIn());
  const { callback } = await visitor.atKeycloak((await visitor.get(signOut())).location);
  await visitor.get(callback);
  await visitor.through(signIn(), 'bob');
  expect([wordsIn(await visitor.get(callback)), await isSignedIn(visitor)]).toEqual([
    expect.stringContaining('You may still be signed in'),
    true,
  ]);
});

test("a session's id releases nothing while the session lives", async () => {
  const visitor = new Visitor();
  const { sid } = await withToken(visitor);
  for (const asker of [new Visitor(), visitor])
    for (const query of [`?sid=${sid}`, ''])
      expect((await asker.get(`${sts.url}/wsfed/logout${query}`)).text).not.toContain('example.org');
  await realm.admin('DELETE', `/sessions/${sid}`);
  expect(noticesIn(await new Visitor().get(`${sts.url}/wsfed/logout?sid=${sid}`))).toEqual([CLEAN_UPS[0]]);
});

test("skipping Keycloak's logout leaves no session there", async () => {
  const visitor = new Visitor();
  const { sid } = await withToken(visitor);
  const state = new URL((await visitor.get(signOut())).location).searchParams.get('state');
  expect(noticesIn(await visitor.get(`${sts.url}/wsfed/callback?state=${state}`))).toEqual([CLEAN_UPS[0]]);
  expect(await realm.sessionsOf('alice')).not.toContainEqual(expect.objectContaining({ id: sid }));
});

test.each([
  ['a sign-out', (visitor: Visitor) => visitor.through(signOut())],
  ['its end at Keycloak', (_: Visitor, sid: string) => realm.admin('DELETE', `/sessions/${sid}`)],
])('a token of a session, and every token made from it, is no credential after %s', async (_, end) => {
  const visitor = new Visitor();
  const { token, sid } = await withToken(visitor, signIn({ wtrealm: 'urn:sts' }));
  const forOther = (element: string, inner: string) =>
    sts.soap(r.issue(`${r.appliesTo()}<t:${element}>${inner}</t:${element}>`, r.login('gateway')));
  const asCaller = () => sts.soap(r.issue(r.appliesTo(), token), '/sts/saml');
  const made = [await asCaller(), await forOther('OnBehalfOf', token), await forOther('ActAs', token)].map(
    (it) => it.token,
  );
  made.push((await sts.soap(r.renew((await asCaller()).token))).token, (await forOther('OnBehalfOf', made[2])).token);
  const byPassword = (await sts.soap(r.issue(r.appliesTo()))).token;
  const statuses = () =>
    Promise.all([token, ...made, byPassword].map(async (it) => (await forOther('OnBehalfOf', it)).status));
  expect(await statuses()).toEqual([200, 200, 200, 200, 200, 200, 200]);
  await end(visitor, sid);
  expect(await statuses()).toEqual([500, 500, 500, 500, 500, 500, 200]);
  expect((await sts.logOf(await asCaller())).cause).toContain('session that the token came from has ended');
});

test('while Keycloak is down the applications are told, the session is over here, and its end is made up for', async () => {
  const proxy = await faultProxy();
  const own = await startSts({ keycloak: { ...realm.settings, url: proxy.url }, relyingParties });
  const [returning, leaving] = [new Visitor(), new Visitor()];
  const [{ token }, { sid }] = [await withToken(returning, signIn({}, own)), await withToken(leaving, signIn({}, own))];
  proxy.fault = (_, response) => response.writeHead(503).end();
  for (const visitor of [returning, leaving]) {
    const page = await visitor.get(signOut(own));
    expect([page.status, noticesIn(page), linkIn(page, 'Try again')]).toEqual([
      200,
      [CLEAN_UPS[0]],
      expect.any(String),
    ]);
    expect(wordsIn(page)).toMatch(/You may not be signed out everywhere.*Your login: may still be signed in/);
  }
  proxy.fault = undefined;
  expect((await own.soap(r.validate(token))).verdict).toBe('invalid');

  // The next person at that browser must not get the session that Keycloak still has.
  const between = await returning.through(signIn({ wctx: 'kept' }, own));
  expect([between.fields, between.asked]).toEqual([{}, []]);
  const next = await returning.through(linkIn(between, 'Sign in')!, 'bob');
  expect([next.fields.wctx, new Reply({ ...next, text: next.fields.wresult }).subject]).toEqual(['kept', 'bob']);

  await realm.admin('DELETE', `/sessions/${sid}`);
  expect(noticesIn(await new Visitor().get(`${own.url}/wsfed/logout?sid=${sid}`))).toEqual([CLEAN_UPS[0]]);
});

test('a session that has no room for a record gives no token, and is signed out', async () => {
  const visitor = new Visitor();
  let [page, delivered] = [await visitor.through(signIn({ wreply: `${HOSTS[0]}0` })), 0];
  while (page.fields.wresult && ++delivered < 250)
    page = await visitor.through(signIn({ wreply: HOSTS[0] + delivered }));
  expect([delivered, noticesIn(page).length]).toEqual([200, 200]);
});

test('a yes from one host of a party does not count for another', async () => {
  const visitor = new Visitor();
  for (const port of [3, 4])
    await visitor.through(send(samlRequest('urn:shop', `AssertionConsumerServiceURL="http://127.0.0.1:${port}/acs"`)));
  const { callback } = await visitor.atKeycloak((await visitor.get(signOut())).location);
  for (const url of noticesIn(await visitor.get(callback)))
    await visitor.get(`${sts.url}/adfs/ls/?${logoutResponse('urn:shop', messageAt(url).id)}`);
  expect(wordsIn(await visitor.get(callback))).toMatch(/:3\): signed out.*:4\): may still be signed in\. Open Shop/);
});

test('an application on another site that cannot confirm holds the last page, unless the browser returns to it', async () => {
  async function pauseAfter(hosts: string[]) {
    const visitor = new Visitor();
    for (const wreply of hosts) await visitor.through(signIn({ wreply }));
    return /data-pause="(\d+)"/.exec((await visitor.through(`${signOut()}&wreply=${HOSTS[0]}`)).text)![1];
  }
  expect([await pauseAfter(HOSTS), await pauseAfter([HOSTS[0]])]).toEqual(['8', '0']);
});

test('a browser of which nothing is known claims no complete sign-out', async () => {
  const [{ name, index }, stranger] = [await atParty(new Visitor()), new Visitor()];
  const page = await stranger.through(logout(naming(name, index)));
  expect([wordsIn(page), messageAt(linkIn(page, 'Go on')!).statuses]).toEqual([
    expect.stringContaining('none was told'),
    ['Success', 'PartialLogout'],
  ]);
});

test("AD FS's sign-out page signs out without any parameter", async () => {
  const visitor = new Visitor();
  await visitor.through(signIn());
  expect(noticesIn(await visitor.through(`${sts.url}/adfs/ls/SignOut.aspx`))).toEqual([CLEAN_UPS[0]]);
  expect(wordsIn(await visitor.through(signIn({ prompt: 'none' })))).toContain('You are not signed in');
});

test("while Keycloak is down, the console's button and a logout request reach every application", async () => {
  const proxy = await faultProxy();
  const lifetimes = { maxTokenAgeSeconds: 4, tokenLifetimeSeconds: 1, maxTokenLifetimeSeconds: 1 };
  const own = await startSts({ keycloak: { ...realm.settings, url: proxy.url }, relyingParties, ...lifetimes });
  const [operator, alice] = [new Visitor({ headers: { accept: 'text/html' } }), new Visitor()];
  const there = (xml: string) => send(xml).replace(sts.url, own.url);
  await operator.through(signIn({}, own), 'operator');
  await alice.through(there(samlRequest('urn:wiki')));
  proxy.fault = (_, response) => response.writeHead(503).end();
  const pages = await Promise.all([
    operator.get(`${own.url}/admin/actions/sign-out`, { csrf: 'of a page that is out of date' }),
    alice.get(there(samlRequest('urn:wiki', '', naming('alice'), 'LogoutRequest'))),
  ]);
  expect(pages.map(noticesIn)).toEqual([[CLEAN_UPS[0]], [expect.stringContaining('127.0.0.1:1/slo')]]);

  // Keycloak's session outlasts every token, and still opens nothing.
  proxy.fault = undefined;
  await sleep(8500);
  const { callback } = await operator.atKeycloak((await operator.get(`${own.url}/admin`)).location);
  expect((await operator.get(callback)).location).toContain('/openid-connect/logout');
});

test("what a logout at Keycloak may have missed is called again by that browser's next sign-out, and by nobody else", async () => {
  const visitor = new Visitor();
  const { sid } = await withToken(visitor);
  await realm.admin('DELETE', `/sessions/${sid}`);
  const inFrame = async () => noticesIn(await new Visitor().get(`${sts.url}/wsfed/logout?sid=${sid}`));
  expect([await inFrame(), await inFrame()]).toEqual([[CLEAN_UPS[0]], []]);
  expect(noticesIn(await visitor.through(signOut()))).toEqual([CLEAN_UPS[0]]);
});

test("a frame that brings no cookies leaves the applications on the STS's site to the browser's next sign-out", async () => {
  const wreply = 'http://127.0.0.1:5/';
  const own = await startSts({
    keycloak: realm.settings,
    relyingParties: [{ audience: 'urn:crm', replyUrls: [wreply] }],
  });
  async function calledAgain(hasCookies: boolean) {
    const visitor = new Visitor();
    const { sid } = await withToken(visitor, signIn({}, own));
    await realm.admin('DELETE', `/sessions/${sid}`);
    expect(
      noticesIn(await (hasCookies ? visitor : new Visitor()).get(`${own.url}/wsfed/logout?sid=${sid}`)),
    ).toHaveLength(1);
    return noticesIn(await visitor.through(signOut(own)));
  }
  expect([await calledAgain(false), await calledAgain(true)]).toEqual([[`${wreply}?wa=wsignoutcleanup1.0`], []]);
});

test('each tenant on one host is called at its own logout URL', async () => {
  const layouts = [
    ['/saml/acs/NAME', '/saml/slo/NAME', 'HTTP-Redirect'],
    ['/acs?tenant=NAME', '/slo?tenant=NAME', 'HTTP-Redirect'],
    ['/NAME/acs', '/NAME/slo', 'HTTP-POST'],
  ];
  const urlOf = (path: string, name: string) => `http://127.0.0.1:6${path.replace('NAME', name)}`;
  const files = Object.fromEntries(
    layouts.map(([acs, slo, binding], index) => {
      const tenant = (name: string, by: string) =>
        endpoint('SingleLogoutService', urlOf(slo, name), by) + consumer(urlOf(acs, name), '');
      return [`${index}.xml`, entity(`urn:${index}`, role(tenant('east', 'HTTP-Redirect') + tenant('west', binding)))];
    }),
  );
  const parties = Object.keys(files).map((metadata) => ({ metadata }));
  const own = await startSts({ keycloak: realm.settings, relyingParties: parties }, { files });
  const visitor = new Visitor();
  for (const [index, [acs]] of layouts.entries())
    for (const name of ['east', 'west']) {
      const request = samlRequest(`urn:${index}`, `AssertionConsumerServiceURL="${urlOf(acs, name)}"`);
      await visitor.through(send(request).replace(sts.url, own.url));
    }
  const page = await visitor.through(signOut(own));
  const posted = [...page.text.matchAll(/srcdoc="[^"]*?(http:[\w/.:]+)/g)].map(([, url]) => url);
  expect([...noticesIn(page).map((url) => url.replace(/.SAMLRequest=.*/, '')), ...posted]).toEqual(
    layouts.flatMap(([, slo]) => [urlOf(slo, 'east'), urlOf(slo, 'west')]),
  );
});

test('a logout request may spell the NameID in another case', async () => {
  const visitor = new Visitor();
  const answer = await visitor.get(logout(naming('ALICE', (await atParty(visitor)).index)));
  expect(answer.location).toContain('/openid-connect/logout');
});

test("a time without a zone is UTC, whatever the server's own zone", async () => {
  const own = await startSts({ keycloak: realm.settings, relyingParties }, { env: { TZ: 'Asia/Tokyo' } });
  async function answerTo(seconds: number) {
    const url = logout(naming('alice'), `NotOnOrAfter="${r.inSeconds(seconds).replace('Z', '')}"`);
    return (await new Visitor().get(url.replace(sts.url, own.url))).location;
  }
  expect([await answerTo(300), messageAt(await answerTo(-600)).statuses]).toEqual([
    expect.stringContaining('/openid-connect/logout'),
    ['Requester', 'RequestDenied'],
  ]);
});
