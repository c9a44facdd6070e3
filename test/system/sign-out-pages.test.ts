// Signing out, Back and reload in Chromium, with applications that keep their sessions in cookies.
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { startApplication } from '../support/application.js';
import { launchChromium } from '../support/browser.js';
import type { Realm } from '../support/realm.js';
import { oneTimeCode, realmForBrowsers } from '../support/sign-in.js';
import { startSts, type Sts } from '../support/sts.js';

// More than the redirects that a browser follows in a row would allow.
const FAR = Array.from({ length: 8 }, (_, index) => `far${index}`);
const SAML_APPLICATIONS = [
  ['near', '127.0.0.1'],
  ['silent', 'silent.localhost', 'silent'],
  ['refusing', '127.0.0.1', 'refuses'],
  ['strict', 'strict.localhost', 'needs its cookie'],
  ...FAR.map((name) => [name, `${name}.localhost`] as const),
] as const;

const applications: Record<string, Awaited<ReturnType<typeof startApplication>>> = {};
let browser: Browser;
let realm: Realm;
let sts: Sts;

beforeAll(async () => {
  const port = await freePort();
  [browser, realm] = await Promise.all([launchChromium(), realmForBrowsers({}, `http://127.0.0.1:${port}`)]);
  const relyingParties: object[] = [];
  for (const [name, host, fault] of SAML_APPLICATIONS) {
    const { url } = (applications[name] = await startApplication(host, fault));
    applications[name].stsUrl = `http://127.0.0.1:${port}`;
    relyingParties.push({ name, audience: url, saml: { consumerUrls: [`${url}/acs`], logoutUrl: `${url}/slo` } });
  }
  for (const name of ['one', 'two']) applications[name] = await startApplication('127.0.0.1');
  const [one, two] = [applications.one.url, applications.two.url];
  relyingParties.push(
    { name: 'CRM', audience: 'urn:crm', replyUrls: [`${one}/crm/`, `${two}/crm/`] },
    { name: 'Payroll', audience: 'urn:payroll', replyUrls: [`${one}/payroll/`], requireRole: 'manager' },
    { name: 'Vault', audience: 'urn:vault', replyUrls: [`${two}/vault/`], additionalAuthenticationRules: 'all.rules' },
  );
  const rule =
    '=> issue(Type = "http://schemas.microsoft.com/claims/authnmethodsreferences", Value = "http://schemas.microsoft.com/claims/multipleauthn");';
  sts = await startSts({ port, keycloak: realm.settings, relyingParties }, { files: { 'all.rules': rule } });
});

afterAll(async () => {
  for (const { stop } of Object.values(applications)) stop();
  await browser.close();
});

const wsFederation = (wtrealm: string, more = {}) =>
  `${sts.url}/adfs/ls/?${new URLSearchParams({ wa: 'wsignin1.0', wtrealm, ...more })}`;
const saml = (name: string) => `${sts.url}/adfs/ls/idpinitiatedsignon?loginToRp=${applications[name].url}`;
const shows = (page: Page, words: string | RegExp) =>
  expect.poll(() => page.innerText('body').catch(String), { timeout: 40_000 }).toMatch(words);

async function logIn(page: Page, name: string) {
  await page.fill('#username', name);
  await page.fill('#password', `${name}-password`);
  await page.click('#kc-login');
}

async function open(url: string, name = 'alice') {
  const context = await browser.newContext();
  onTestFinished(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  await logIn(page, name);
  return page;
}

async function signInTo([first, ...others]: string[], name = 'alice') {
  for (const { users } of Object.values(applications)) users.clear();
  const page = await open(first, name);
  await shows(page, `user: ${name}`);
  for (const url of others) {
    await page.goto(url, { waitUntil: 'commit' });
    await shows(page, `user: ${name}`);
  }
  return page;
}

const signedIn = () => Object.keys(applications).filter((name) => applications[name].users.size > 0);

test('a sign-out ends the sessions on both hosts of a party, and on many other sites', async () => {
  const hosts = ['one', 'two'].map((name) => wsFederation('urn:crm', { wreply: `${applications[name].url}/crm/` }));
  const page = await signInTo([...hosts, ...['near', ...FAR].map(saml)]);
  expect(signedIn()).toHaveLength(11);
  await page.goto(`${sts.url}/adfs/ls/?wa=wsignout1.0`, { waitUntil: 'commit' });
  await shows(page, /You are signed out\n[^]*far7: signed out/);
  expect(signedIn()).toEqual([]);
  await page.reload();
  await shows(page, /You are signed out\n[^]*far7: signed out/);
});

test('the last page names the applications that are left, and leads to them', async () => {
  const page = await signInTo(['silent', 'refusing', 'strict', 'far0'].map(saml));
  await page.goto(`${sts.url}/adfs/ls/?wa=wsignout1.0`, { waitUntil: 'commit' });
  await shows(
    page,
    /not everywhere[^]*far0: signed out[^]*silent: may still[^]*strict: may still[^]*refusing: not signed out/,
  );
  expect(signedIn()).toEqual(['silent', 'refusing', 'strict']);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  await page.getByRole('link', { name: 'Sign out of strict' }).click();
  await shows(page, 'strict: signed out');
  expect(signedIn()).toEqual(['silent', 'refusing']);
});

test('after a sign-out in an application, the next person is not the operator in the console', async () => {
  const page = await signInTo([saml('near')], 'operator');
  await page.goto(`${sts.url}/admin`);
  await shows(page, 'Sign out operator');
  await page.goto(`${sts.url}/adfs/ls/?wa=wsignout1.0`, { waitUntil: 'commit' });
  await shows(page, /You are signed out\n[^]*STS console: signed out/);
  await page.goto(saml('near'));
  await logIn(page, 'bob');
  await shows(page, 'user: bob');
  await page.goto(`${sts.url}/admin`);
  await shows(page, 'needs the role sts-admin');
});

test('a sign-out in the console reaches the applications', async () => {
  const page = await signInTo([saml('far0')], 'operator');
  await page.goto(`${sts.url}/admin`);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await shows(page, /You are signed out\n[^]*far0: signed out/);
  expect(signedIn()).toEqual([]);
});

test("the console closes when an administrator ends the operator's session at Keycloak", async () => {
  const page = await open(`${sts.url}/admin`, 'operator');
  await shows(page, 'Sign out operator');
  await realm.admin('POST', `/users/${await realm.idOf('operator')}/logout`);
  await page.reload();
  expect(await page.locator('#username').count()).toBe(1);
});

test('a refused user reaches the login for the same application, whose link keeps its path', async () => {
  const page = await open(wsFederation('urn:payroll'));
  await shows(page, 'You have no access to Payroll');
  await page.reload();
  await shows(page, 'You have no access to Payroll');
  expect(await page.getByRole('link', { name: 'Go to Payroll' }).getAttribute('href')).toBe(
    `${applications.one.url}/payroll/`,
  );
  await page.getByRole('link', { name: 'Sign out and use another account' }).click();
  await logIn(page, 'carol');
  await page.fill('#otp', oneTimeCode());
  await page.click('#kc-login');
  await shows(page, 'user: carol');
});

test('a user without a second factor is led to the page that sets one up', async () => {
  const page = await open(wsFederation('urn:vault'));
  // A realm without levels answers the request for one with its login form.
  await page.waitForURL(/acr_values/);
  await page.fill('#password', 'alice-password');
  await page.click('#kc-login');
  await shows(page, 'A stronger sign-in is needed for Vault');
  const [userId, role] = [await realm.idOf('alice'), await realm.admin('GET', `/roles/default-roles-${realm.name}`)];
  await realm.admin('POST', `/users/${userId}/role-mappings/realm`, [role]);
  const [tab] = await Promise.all([
    page.waitForEvent('popup'),
    page.getByRole('link', { name: 'Set up a second step' }).click(),
  ]);
  await shows(tab, 'Set up Authenticator application');
});

test('Back after a sign-in does not claim that it failed', async () => {
  const page = await signInTo([wsFederation('urn:crm', { wctx: 'x'.repeat(1000) })]);
  const seen: string[] = [];
  for (let steps = 0; steps < 2 && page.url() !== 'about:blank'; steps++) {
    await page.goBack().catch(() => page.reload());
    seen.push(await page.innerText('body'));
  }
  expect(seen[0]).toMatch(/already been sent to CRM[^]*Go to CRM/);
  expect(seen.join()).not.toMatch(/not finished|cookies/);
});

test('the page without a party lists what the user may open', async () => {
  const page = await open(`${sts.url}/adfs/ls/IdpInitiatedSignOn.aspx`);
  await shows(page, 'Your applications');
  await page.reload();
  expect(await page.locator('li').allInnerTexts()).toEqual([
    'CRM',
    ...FAR,
    'near',
    'refusing',
    'silent',
    'strict',
    'Vault',
  ]);
  for (const name of ['CRM', 'near']) {
    await page.goto(`${sts.url}/adfs/ls/idpinitiatedsignon`);
    await page.getByRole('link', { name }).click();
    await shows(page, 'user: alice');
  }
});
