// Real Chromium and Keycloak, with service providers of other projects. Each side knows the other by metadata alone.
import { inflateRawSync } from 'node:zlib';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../support/browser.js';
import { filesOf, identity } from '../support/pki.js';
import { KEYCLOAK_URL, type Realm } from '../support/realm.js';
import { realmForBrowsers } from '../support/sign-in.js';
import { eventually, folderWith, startSts, type Sts } from '../support/sts.js';
import { crewjam } from './service-providers/crewjam.js';
import { mellon } from './service-providers/mellon.js';
import { nodeSaml, postingNodeSaml } from './service-providers/node-saml.js';
import type { Provider } from './service-providers/provider.js';
import { python3Saml } from './service-providers/python3-saml.js';
import { rubySaml } from './service-providers/ruby-saml.js';
import { shibboleth } from './service-providers/shibboleth.js';
import { simpleSamlPhp } from './service-providers/simplesamlphp.js';
import { ask, startSites } from './service-providers/sites.js';
import { spring } from './service-providers/spring.js';
import { startWsFederation } from './service-providers/ws-federation.js';

const STS = 'https://sts.example.test';
const KEYCLOAK = `https://login.example.test${new URL(KEYCLOAK_URL).pathname.replace(/\/$/, '')}`;
const WS_FEDERATION = {
  url: 'https://wsfed.example.test',
  login: `${STS}/adfs/ls/?wa=wsignin1.0&wtrealm=urn:wsfed`,
};
const RELAY_STATE = 'a~b*c d';

const at = (host: string, provider: Provider) => ({ ...provider, host, url: `https://${host}` });
type Application = ReturnType<typeof at>;

const ON_OTHER_SITES = [
  at('shibboleth.test', shibboleth),
  at('mellon.test', mellon),
  at('simplesamlphp.test', simpleSamlPhp),
  at('node.test', nodeSaml),
  at('python.test', python3Saml),
  at('ruby.test', rubySaml),
  at('crewjam.test', crewjam),
  at('spring.test', spring),
];
const ON_OUR_SITE = [
  at('node.example.test', postingNodeSaml),
  at('mellon.example.test', mellon),
  at('python.example.test', python3Saml),
];
const APPLICATIONS = [...ON_OTHER_SITES, ...ON_OUR_SITE];

const servers = new Map<string, ReturnType<Provider['start']>>();
let sites: Awaited<ReturnType<typeof startSites>>;
let browser: Browser;
let realm: Realm;
let sts: Sts;

/** Gives it our metadata, and puts its own beside our settings. */
async function install({ host, start, metadata }: Application) {
  const [site, own, ours] = [await sites.add(host), await identity(`CN=${host}`), await sts.call('/saml/metadata')];
  const folder = folderWith({ ...filesOf('sp', own), 'sts.xml': ours.text });
  servers.set(host, start({ ...site, folder, issuer: /entityID="([^"]*)"/.exec(ours.text)![1] }));
  const fetched = async () => {
    const reply = await ask(site, metadata).catch(() => undefined);
    return reply?.status === 200 ? reply.text : undefined;
  };
  const theirs = await eventually(fetched, 120).catch(() => expect.fail(`${host} did not come up:\n${logOf(host)}`));
  folderWith({ [`${host}.xml`]: theirs, [`${host}.crt`]: own.cert }, sts.folder);
}

const logOf = (host: string) => (servers.get(host) ?? []).map(({ output }) => output.slice(-2000)).join('\n');

async function register({ encrypt }: { encrypt: boolean }) {
  const relyingParties = [
    ...APPLICATIONS.map(({ host, url, saml, samlToEncrypt, hidesEncryptionKey }) => ({
      metadata: `${host}.xml`,
      saml: { ...saml?.(url), ...(encrypt && samlToEncrypt) },
      ...(encrypt && { encrypt, certificate: hidesEncryptionKey && `${host}.crt` }),
    })),
    { audience: 'urn:wsfed', replyUrls: [`${WS_FEDERATION.url}/signin`] },
  ];
  expect(await sts.reload({ relyingParties })).toContain('Reloaded');
}

beforeAll(async () => {
  sites = await startSites();
  await sites.add(new URL(KEYCLOAK).host, Number(new URL(KEYCLOAK_URL).port));
  realm = await realmForBrowsers({}, STS);
  await realm.admin('PUT', '', { attributes: { frontendUrl: KEYCLOAK } });
  const { port } = await sites.add(new URL(STS).host);
  sts = await startSts({ port, publicUrl: STS, keycloak: realm.settings, relyingParties: [] });
  servers.set('wsfed', [startWsFederation(await sites.add(new URL(WS_FEDERATION.url).host))]);
  await Promise.all(APPLICATIONS.map(install));
  await register({ encrypt: false });
  browser = await launchChromium(sites.chromiumArguments);
});

afterAll(async () => {
  await Promise.all([browser?.close(), ...[...servers.values()].flat().map((it) => it.stop())]);
  sites?.stop();
});

/** Waits until the browser has come to rest on a page that says this. */
async function shows(page: Page, url: string, words: string) {
  const view = async () => `${page.url().split('?')[0]} ${await page.innerText('body').catch(String)}`;
  await expect
    .poll(view, { timeout: 30_000 })
    .toMatch(new RegExp(`^${url}.*${words}`, 's'))
    .then(undefined, async () => expect.fail(`Not "${words}" at ${url}: ${await view()}\n${logOf(new URL(url).host)}`));
}

const open = (page: Page, url: string) => page.goto(url, { waitUntil: 'commit' });

/** A new browser. `received` has the last SAMLResponse that it has brought to each origin. */
async function newBrowser() {
  const context = await browser.newContext();
  onTestFinished(async () => {
    await context.close();
    await realm.admin('POST', `/users/${await realm.idOf('alice')}/logout`);
  });
  const received: Record<string, { xml: string; relayState: string | null }> = {};
  context.on('request', (request) => {
    const [{ origin, search }, form] = [new URL(request.url()), request.postData()];
    const fields = new URLSearchParams(form ?? search);
    if (!fields.has('SAMLResponse')) return;
    const bytes = Buffer.from(fields.get('SAMLResponse')!, 'base64');
    received[origin] = { xml: String(form ? bytes : inflateRawSync(bytes)), relayState: fields.get('RelayState') };
  });
  return { page: await context.newPage(), received };
}

/** Gives the password once, for the first application. */
async function signIn(...applications: { url: string; login: string }[]) {
  const { page, received } = await newBrowser();
  for (const [index, { url, login }] of applications.entries()) {
    await open(page, new URL(login, url).href);
    if (index === 0) {
      await shows(page, KEYCLOAK, 'Password');
      await page.fill('#username', 'alice');
      await page.fill('#password', 'alice-password');
      await page.click('#kc-login', { noWaitAfter: true });
    }
    await shows(page, `${url}/who`, 'user: alice');
  }
  // For two minutes, Chromium lets a cookie without SameSite go with a POST from another site. Real sessions are older.
  // Such a cookie is read as Lax, so writing it back ends that grace.
  await page.context().addCookies(await page.context().cookies());
  return { page, received };
}

async function expectSignedOut(page: Page, applications: { url: string }[]) {
  const views: Record<string, string> = {};
  for (const { url } of applications) {
    await page.goto(`${url}/who`);
    views[url] = await page.innerText('body');
  }
  expect(views).toEqual(Object.fromEntries(applications.map(({ url }) => [url, 'user: nobody'])));
  expect(await realm.sessionsOf('alice')).toEqual([]);
}

describe.each(ON_OTHER_SITES)('$name', (application) => {
  const { host, url, logout, ownRelayState, needsCookie, isUnconfirmed } = application;

  test('signs in, and accepts the answer to its logout', async () => {
    const { page, received } = await signIn(application);
    await open(page, url + logout(RELAY_STATE));
    await shows(page, `${url}/who`, 'user: nobody');
    expect(received[url].xml).toMatch(/LogoutResponse.*status:Success/s);
    if (!ownRelayState) expect(received[url].relayState).toContain(RELAY_STATE);
    await expectSignedOut(page, [application]);
  });

  test('is signed out by a logout that starts at the STS', async () => {
    const { page } = await signIn(application);
    await open(page, `${STS}/adfs/ls/?wa=wsignout1.0`);
    if (needsCookie) await page.getByRole('link', { name: `Sign out of ${host}` }).click();
    await shows(page, STS, isUnconfirmed ? `${host}: may still be` : `You are signed out\n.*${host}: signed out`);
    await expectSignedOut(page, [application]);
  });
});

describe('with encrypt', () => {
  beforeAll(() => register({ encrypt: true }));
  afterAll(() => register({ encrypt: false }));

  test.each(ON_OTHER_SITES)('$name opens the assertion', async (application) => {
    const { received } = await signIn(application);
    expect(received[application.url].xml).toContain('EncryptedAssertion');
    expect(received[application.url].xml).not.toContain('alice');
  });
});

test('one login serves all applications, and a logout at one of them ends all', async () => {
  const applications = [...APPLICATIONS.filter(({ needsCookie }) => !needsCookie), WS_FEDERATION];
  const { page } = await signIn(...applications);
  const { url, logout } = ON_OTHER_SITES[0];
  await open(page, url + logout(RELAY_STATE));
  await shows(page, `${url}/who`, 'user: nobody');
  await expectSignedOut(page, applications);
});

// Keycloak calls the STS in a frame, and a frame gets the cookies of its own site only.
test("a logout that starts at Keycloak reaches the applications on the STS's site", async () => {
  const applications = [...ON_OUR_SITE, WS_FEDERATION];
  const { page } = await signIn(...applications);
  await page.goto(`${KEYCLOAK}/realms/${realm.name}/protocol/openid-connect/logout`);
  await page.click('#kc-logout');
  // Another tab looks, as leaving this page would stop its frames.
  const tab = await page.context().newPage();
  await expect.poll(() => expectSignedOut(tab, applications).then(() => true), { timeout: 30_000 }).toBe(true);
});

test('RelayState comes back from a sign-in, also from one that starts at the STS', async () => {
  const [{ url }] = ON_OUR_SITE;
  const state = () => new URL(page.url()).searchParams.get('state');
  const { page } = await signIn({ url, login: `/login?${new URLSearchParams({ state: 'a b&é' })}` });
  expect(state()).toBe('a b&é');
  await page.context().clearCookies({ domain: new URL(url).host });
  const RelayState = String(new URLSearchParams({ RPID: url, RelayState: 'deep link' }));
  await open(page, `${STS}/adfs/ls/IdpInitiatedSignOn.aspx?${new URLSearchParams({ RelayState })}`);
  await shows(page, `${url}/who`, 'user: alice');
  expect(state()).toBe('deep link');
});
