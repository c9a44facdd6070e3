// Browsers as people use them, through real nginx with its default buffers.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Redis } from '../../tools/servers/redis.js';
import { freePort, type ServerProcess } from '../../tools/servers/server-process.js';
import { clientOf } from '../support/accounts.js';
import { launchChromium } from '../support/browser.js';
import { serverIdentity } from '../support/pki.js';
import { startProxy } from '../support/proxy.js';
import type { Realm } from '../support/realm.js';
import { linkIn, realmForBrowsers, Visitor } from '../support/sign-in.js';
import { startSts, type Sts } from '../support/sts.js';

const CRM = 'https://crm.example.org/signin';
const PARTNER = 'http://fs.partner.example/adfs/services/trust';

let realm: Realm;
let sts: Sts;
let url: string;
let redis: Redis;
let nginx: ServerProcess;
let ca: string;
const visit = () => new Visitor({ ca });
const signIn = (more: object = {}) =>
  `${url}/adfs/ls/?${new URLSearchParams({ wa: 'wsignin1.0', wtrealm: 'urn:crm', ...more })}`;
const noise = (length: number) => randomBytes(length).toString('base64url').slice(0, length);

beforeAll(async () => {
  const [tls, port] = [await serverIdentity(), await freePort()];
  [url, ca, redis] = [`https://localhost:${port}`, tls.cert, await new Redis(await freePort()).start()];
  const identityProviders = [
    {
      alias: 'partner',
      providerId: 'saml',
      enabled: true,
      config: { idpEntityId: PARTNER, singleSignOnServiceUrl: 'https://fs.partner.example/' },
    },
  ];
  realm = await realmForBrowsers({ identityProviders }, url);
  const settings = {
    publicUrl: url,
    trustedProxies: ['127.0.0.1'],
    keycloak: realm.settings,
    store: { url: redis.url },
    branding: { name: 'Example <Ltd>', logo: 'logo.svg', color: '#0b5cad', supportUrl: 'https://help.example.org/' },
    relyingParties: [
      { name: 'Customer Desk', audience: 'urn:crm', replyUrls: [CRM], signOutUrls: ['https://crm.example.org/bye'] },
      {
        name: 'Board Papers',
        audience: 'urn:board',
        replyUrls: ['https://board.example.org/'],
        requireRole: 'manager',
      },
    ],
  };
  const logo =
    '<svg xmlns="http://www.w3.org/2000/svg" width="48" height="48"><circle cx="24" cy="24" r="22" fill="#0b5cad"/></svg>';
  sts = await startSts(settings, { files: { 'logo.svg': logo } });
  nginx = await startProxy('nginx', { port, stsPort: sts.port, tls });
});
afterAll(() => Promise.all([redis.stop(), nginx.stop('SIGKILL')]));

test('many tabs with a long wctx all end at the application, and the cookies stay small', async () => {
  const visitor = visit();
  const contexts = [300, 2400, 4900, 10, 2400, 700, 2400, 1000].map(noise);
  const tabs = [];
  for (const wctx of contexts) tabs.push(await visitor.get(signIn({ wctx })));
  for (const [index, { location }] of tabs.entries())
    expect((await visitor.through(location)).fields.wctx).toBe(contexts[index]);
  expect(
    [...visitor.cookies]
      .filter(([name]) => name.includes('sts_'))
      .flat()
      .join('').length,
  ).toBeLessThan(500);
});

test('a large ID token still signs out without a question', async () => {
  const mapper = {
    name: 'big',
    protocol: 'openid-connect',
    protocolMapper: 'oidc-hardcoded-claim-mapper',
    config: { 'claim.name': 'big', 'claim.value': noise(2000).repeat(1), 'id.token.claim': 'true' },
  };
  for (const name of ['a', 'b', 'c'])
    await realm.admin('POST', `${await clientOf(realm)}/protocol-mappers/models`, {
      ...mapper,
      name,
      config: { ...mapper.config, 'claim.name': name },
    });
  const visitor = visit();
  await visitor.through(signIn(), 'bob');
  const { status, action, text } = await visitor.get(
    `${url}/adfs/ls/?wa=wsignout1.0&wreply=https://crm.example.org/bye`,
  );
  await visitor.get(
    action,
    Object.fromEntries([...text.matchAll(/name="(\w+)"\s+value="([^"]*)"/g)].map(([, name, value]) => [name, value])),
  );
  expect([status, await realm.sessionsOf('bob')]).toEqual([200, []]);
});

test('a bookmarked login page leads on to the application', async () => {
  const { location } = await visit().get(signIn({ wctx: 'kept' }));
  const tomorrow = visit();
  const page = await tomorrow.through(location);
  expect([page.status, page.fields, linkIn(page, 'Go to Customer Desk')]).toEqual([403, {}, CRM]);
  expect(await tomorrow.through(linkIn(page, 'Try again')!)).toMatchObject({
    asked: [],
    action: CRM,
    fields: { wctx: 'kept' },
  });
});

test('a login that has expired at Keycloak is started again, once', async () => {
  const visitor = visit();
  const expire = ({ location }: any) =>
    visitor.get(
      `${url}/wsfed/callback?error=temporarily_unavailable&error_description=authentication_expired&state=${new URL(location).searchParams.get('state')}`,
    );
  const again = await expire(await visitor.get(signIn()));
  expect([(await expire(again)).status, (await visitor.through(again.location)).action]).toEqual([403, CRM]);
});

test.each([
  { prompt: 'login' },
  { wreq: '<RequestSecurityToken><Freshness xmlns="urn:fed">0</Freshness></RequestSecurityToken>' },
])('%o asks for the password again', async (more) => {
  const visitor = visit();
  await visitor.through(signIn());
  await sleep(1100);
  expect((await visitor.through(signIn(more))).asked).toEqual(['password']);
});

test("whr may be a provider's entity id", async () => {
  const visitor = visit();
  expect((await visitor.get((await visitor.get(signIn({ whr: PARTNER }))).location)).location).toContain(
    '/broker/partner/',
  );
});

test("a refusal names the application and the user, in the company's look, and fits a phone", async () => {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 320, height: 640 }, ignoreHTTPSErrors: true });
  await page.goto(signIn({ wtrealm: 'urn:board' }));
  await page.fill('#username', 'alice');
  await page.fill('#password', 'alice-password');
  await page.click('#kc-login');
  await page.getByText('You have no access to Board Papers').waitFor();
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  expect(await page.innerText('body')).toMatch(/Example <Ltd>[^]*signed in as alice[^]*Get help/);
  expect(await page.innerText('body')).not.toMatch(/token|claim|realm|relying|SAML/i);
  expect(
    await page.evaluate(
      '[document.documentElement.scrollWidth, document.images[0].naturalWidth, getComputedStyle(document.body).borderTopColor]',
    ),
  ).toEqual([320, 48, 'rgb(11, 92, 173)']);
  const session = new URL(page.url()).searchParams.get('session_state');
  expect(await realm.sessionsOf('alice')).toContainEqual(expect.objectContaining({ id: session }));
  await page.getByRole('link', { name: 'Sign out' }).click();
  await page.fill('#username', 'carol');
  expect(await realm.sessionsOf('alice')).not.toContainEqual(expect.objectContaining({ id: session }));
});
