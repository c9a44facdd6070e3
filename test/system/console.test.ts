import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../support/browser.js';
import { createRealm, noKeycloak, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { fromDirectory } from '../support/rules.js';
import { startSts, type Sts } from '../support/sts.js';

const REQUESTS = 'section:has-text("Why did this request fail?") tbody';

describe.skipIf(noKeycloak)('the console, in Chromium', () => {
  let browser: Browser;
  let realm: Realm;
  let sts: Sts;

  beforeAll(async () => {
    browser = await launchChromium();
    realm = await createRealm();
    const relyingParties = [
      { audience: r.PAYROLL, requireRole: 'employee', tokenType: 'saml2' },
      { audiencePattern: 'https://[a-z]+\\.example\\.org/api', tokenType: 'jwt', lifetimeSeconds: 300 },
      { name: 'CRM', identifiers: ['urn:crm'], claimRules: 'crm.rules' },
    ];
    const files = { 'crm.rules': fromDirectory({ 'urn:group': 'tokenGroups' }) };
    sts = await startSts({ keycloak: { ...realm.settings, loginCacheSeconds: 0 }, relyingParties }, { files });
  });
  afterAll(() => browser.close());

  async function signIn(name: string, at = sts.url) {
    const page = await browser.newPage({ viewport: { width: 1240, height: 900 } });
    await page.goto(`${at}/admin`);
    expect(new URL(page.url()).searchParams.get('code_challenge_method')).toBe('S256');
    await page.fill('#username', name);
    await page.fill('#password', `${name}-password`);
    await page.click('#kc-login');
    await page.waitForURL(`${sts.url}/admin**`);
    return page;
  }

  test("names a party's file that cannot be used", async () => {
    const files = { 'parties/hr.yaml': 'audience: urn:hr\nrequireRoll: manager\n' };
    const { url } = await startSts({ keycloak: realm.settings, relyingPartiesFolder: 'parties' }, { files });
    const page = await browser.newPage();
    await page.goto(`${url}/admin`);
    await page.fill('#username', 'operator');
    await page.fill('#password', 'operator-password');
    await page.click('#kc-login');
    expect(await page.innerText('section:has-text("Settings that cannot be used")')).toMatch(
      /hr.yaml, line 2: requireRoll.*It is closed/,
    );
  });

  test('shows the state and why a request failed, from its own origin alone', async () => {
    for (let count = 0; count < 12; count++) await sts.soap(r.issue(r.appliesTo()));
    await sts.soap(r.issue(r.appliesTo('https://unknown.example/service')));
    await sts.soap(r.issue(r.appliesTo(), r.login('bob')));
    const id = (await sts.soap(r.issue(r.appliesTo(), r.login('alice', 'wrong')))).value('RequestId')!;
    const page = await signIn('operator', sts.url.replace('127.0.0.1', 'localhost'));
    const [loaded, complaints] = [[] as string[], [] as string[]];
    page
      .on('request', (request) => loaded.push(request.url()))
      .on('console', (message) => complaints.push(message.text()));
    const response = await page.reload();
    expect(response!.headers()['content-security-policy']).toMatch(/^default-src 'none';(?!.*unsafe)/);
    expect([loaded, complaints]).toEqual([[`${sts.url}/admin`, `${sts.url}/admin/console.css`], []]);
    expect(await page.innerText('body')).toMatch(
      new RegExp(`Ready[^]*15 requests[^]*3 faults[^]*${r.PAYROLL}[^]*in \\d+ days[^]*/sts\\?wsdl`),
    );
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    const thumbprint = new X509Certificate(sts.certificate).fingerprint.replaceAll(':', '');
    for (const fact of [`Version ${version} on ${hostname()}, process ${sts.process.child.pid}`, thumbprint])
      expect(await page.innerText('body')).toContain(fact);
    expect(await page.locator(`${REQUESTS} tr`).first().innerText()).toMatch(/\s\/sts\s+127\.0\.0\.1\s/);
    const lastUsed = (party: string) =>
      page.locator('section:has-text("Last used") tr', { hasText: party }).innerText();
    expect([await lastUsed(r.PAYROLL), await lastUsed('CRM')]).toEqual([
      expect.stringMatching(/\d{4}-\d\d-\d\d \d\d:\d\d$/),
      expect.stringMatching(/not seen$/),
    ]);
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });

    await page.getByLabel('Request id or user').fill(id);
    await page.getByRole('button', { name: 'Search' }).click();
    expect(await page.locator(`${REQUESTS} tr`).allInnerTexts()).toEqual([
      expect.stringContaining('Invalid user credentials'),
    ]);
  });

  test("previews a user's claims with the rule behind each, and shows the user's text as text", async () => {
    const markup = '<img src=x onerror=alert(1)>';
    await realm.admin('POST', '/groups', { name: markup });
    const [group] = await realm.admin('GET', '/groups');
    await realm.admin('PUT', `/users/${await realm.idOf('bob')}/groups/${group.id}`);
    const page = await signIn('operator');
    await page.getByRole('link', { name: 'Preview' }).click();
    const preview = async (party: string) => {
      await page.getByLabel('User').fill('bob');
      await page.getByLabel('Relying party').fill(party);
      await page.getByRole('button', { name: 'Preview' }).click();
      await page.waitForURL((url) => url.searchParams.get('party') === party);
    };
    await preview('CRM');
    expect([await page.locator('tbody td').allInnerTexts(), await page.locator('img').count()]).toEqual([
      ['urn:group', markup, 'crm.rules, line 1', 'authoritative'],
      0,
    ]);
    await preview(r.PAYROLL);
    expect(await page.getByRole('status').innerText()).toContain('only users with the role employee');
    expect((await sts.call('/admin/preview?user=bob&party=CRM')).status).toBe(401);
  });

  test('a name with markup stays text', async () => {
    const name = '"><img src=x id=injected>';
    await sts.soap(r.issue('', r.login(name)));
    const page = await signIn('operator');
    await page.goto(`${sts.url}/admin?${new URLSearchParams({ search: name })}`);
    expect([await page.locator('#injected').count(), await page.innerText(REQUESTS)]).toEqual([
      0,
      expect.stringContaining(name),
    ]);
  });

  test("cancels a token by its form, and not by another site's", async () => {
    const { token, tokenId } = await sts.soap(r.issue(r.appliesTo()));
    const page = await signIn('operator');
    const forged = await page.request.post(`${sts.url}/admin/actions/cancel`, {
      form: { value: tokenId, csrf: 'guess' },
    });
    expect([forged.status(), (await sts.soap(r.validate(token))).verdict]).toEqual([403, 'valid']);
    await page.getByLabel('Token id').fill(tokenId);
    await page.getByRole('button', { name: 'Cancel the token' }).click();
    expect([await page.getByRole('status').innerText(), (await sts.soap(r.validate(token))).verdict]).toEqual([
      'The token is cancelled.',
      'invalid',
    ]);
  });

  test('signing out ends the session, also for a copy of its cookie', async () => {
    const page = await signIn('operator');
    const cookie = (await page.context().cookies()).find(({ name }) => name === 'sts_sessions')!;
    const status = async () =>
      (await sts.call('/admin', { headers: { cookie: `${cookie.name}=${cookie.value}` } })).status;
    expect([cookie.httpOnly, cookie.sameSite, await status()]).toEqual([true, 'Lax', 200]);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByText('You are signed out').waitFor();
    expect(await status()).toBe(401);
  });

  test('is closed to a user without the role, to one who loses it, and to a callback that started elsewhere', async () => {
    expect(await (await signIn('alice')).innerText('main')).toContain('needs the role sts-admin');
    expect((await sts.call('/admin/callback?code=x&state=y')).status).toBe(401);
    const page = await signIn('operator');
    await realm.setRole('operator', 'sts-admin', false);
    expect((await page.reload())!.status()).toBe(403);
  });
});
