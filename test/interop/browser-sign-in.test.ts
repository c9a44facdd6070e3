// Real Chromium, real Keycloak, and two relying parties of other projects, set up from our metadata alone.
import { createServer, type Server } from 'node:http';
import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { launchChromium } from '../support/browser.js';
import { startJava } from '../support/java.js';
import { identity, keyStoreOf, type Identity } from '../support/pki.js';
import type { Realm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import { oneTimeCode, realmForBrowsers } from '../support/sign-in.js';
import { folderWith, startSts } from '../support/sts.js';
import { NODE_PACKAGES } from './install-clients.js';

const ROLE = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';
const PARTIES = {
  'passport, SAML 1.1': {},
  'passport, SAML 2.0': { tokenType: 'saml2' },
  'Fediz, SAML 1.1': {},
  'Fediz, SAML 2.0': { tokenType: 'saml2' },
  'Fediz, encrypted SAML 1.1': { encrypt: true, certificate: 'party.crt', encryptionAlgorithm: 'aes256-cbc' },
  'Fediz, encrypted SAML 2.0': { tokenType: 'saml2', encrypt: true, certificate: 'party.crt' },
};
type Name = keyof typeof PARTIES;

const urls = {} as Record<Name, string>;
const servers: Server[] = [];
let browser: Browser;
let java: ReturnType<typeof startJava>;
let realm: Realm;

function startPassport(url: string, identityProviderUrl: string, cert: string) {
  const { Strategy } = createRequire(`${NODE_PACKAGES}/`)('passport-wsfed-saml2');
  const strategy = new Strategy({ realm: url, homeRealm: '', identityProviderUrl, cert }, (profile: any, done: any) =>
    done(null, profile),
  );
  const server = createServer(async (request, response) => {
    const name = `passport${new URL(url).port}`;
    const show = (words: string) => response.setHeader('content-type', 'text/plain').end(`passport: ${words}`);
    const known = new RegExp(`${name}=([^;]+)`).exec(request.headers.cookie ?? '')?.[1];
    if (request.url!.includes('wa=wsignoutcleanup1.0'))
      return response.setHeader('set-cookie', `${name}=; Max-Age=0`).end();
    if (known || !request.url!.startsWith('/app')) return show(decodeURIComponent(known ?? 'nobody'));
    const redirect = (location: string) => response.writeHead(302, { location }).end();
    const success = (profile: any) => {
      response.setHeader(
        'set-cookie',
        `${name}=${encodeURIComponent(`${profile['http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier']} [${profile[ROLE]}]`)}`,
      );
      redirect('/app');
    };
    const body = Object.fromEntries(new URLSearchParams(await text(request)));
    Object.assign(Object.create(strategy), { redirect, success, fail: show, error: show }).authenticate(
      Object.assign(request, {
        body,
        query: {},
        originalUrl: request.url,
        protocol: 'http',
        get: (header: string) => request.headers[header],
      }),
      {},
    );
  });
  servers.push(server.listen(Number(new URL(url).port), '127.0.0.1'));
}

function startFediz(url: string, address: string, cert: string, own: Identity) {
  const pem = `-----BEGIN CERTIFICATE-----\n${cert}\n-----END CERTIFICATE-----\n`;
  const config = `<FedizConfig><contextConfig name="/">
    <audienceUris><audienceItem>${url}</audienceItem></audienceUris>
    <certificateStores><trustManager><keyStore file="${folderWith({ 'sts.pem': pem })}/sts.pem" type="PEM"/></trustManager></certificateStores>
    <trustedIssuers><issuer certificateValidation="PeerTrust"/></trustedIssuers>
    <maximumClockSkew>5</maximumClockSkew>
    <tokenDecryptionKey keyAlias="me" keyPassword="changeit"><keyStore file="${keyStoreOf(own)}" password="changeit" type="PKCS12"/></tokenDecryptionKey>
    <protocol xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="federationProtocolType" version="1.2">
      <realm>${url}</realm><issuer>${address}</issuer><roleURI>${ROLE}</roleURI><reply>${url}</reply>
    </protocol>
    <logoutURL>/logout</logoutURL>
  </contextConfig></FedizConfig>`;
  return java.call('fediz', { port: new URL(url).port, config });
}

beforeAll(async () => {
  const names = Object.keys(PARTIES) as Name[];
  for (const name of names) urls[name] = `http://127.0.0.1:${await freePort()}/app`;
  const own = await identity('CN=party');
  [browser, java, realm] = [await launchChromium(), startJava(), await realmForBrowsers()];
  const relyingParties = names.map((name) => ({
    identifiers: [urls[name]],
    replyUrls: [urls[name]],
    ...PARTIES[name],
  }));
  const sts = await startSts({ keycloak: realm.settings, relyingParties }, { files: { 'party.crt': own.cert } });
  const metadata = new Xml((await sts.call('/FederationMetadata/2007-06/FederationMetadata.xml')).text);
  const [address, cert] = [metadata.value('PassiveRequestorEndpoint')!, metadata.value('KeyDescriptor')!];
  for (const name of names)
    await (name.startsWith('Fediz')
      ? startFediz(urls[name], address, cert, own)
      : startPassport(urls[name], address, cert));
});

afterAll(async () => {
  for (const server of servers) server.close().closeAllConnections();
  await Promise.all([browser.close(), java.stop()]);
});

async function logIn(url: string, name: string, options = {}) {
  const context = await browser.newContext(options);
  onTestFinished(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  await page.fill('#username', name);
  await page.fill('#password', `${name}-password`);
  await page.click('#kc-login');
  return page;
}

const shows = (page: Page, words: string) =>
  expect.poll(() => page.innerText('body').catch(String), { timeout: 20_000 }).toContain(words);

test.each(Object.keys(PARTIES) as Name[])('%s signs a user in', async (name) => {
  await shows(await logIn(urls[name], 'alice'), `${name.split(',')[0]}: alice [employee]`);
});

test('a user with a one-time code is asked for it', async () => {
  const page = await logIn(urls['Fediz, SAML 2.0'], 'carol');
  await page.fill('#otp', oneTimeCode());
  await page.click('#kc-login');
  await shows(page, 'Fediz: carol [manager]');
});

test('without scripts, a button brings the token', async () => {
  const page = await logIn(urls['passport, SAML 1.1'], 'alice', { javaScriptEnabled: false });
  await page.getByRole('button', { name: 'Continue' }).click();
  await shows(page, 'passport: alice');
});

test('the second party needs no login, and a sign-out at one ends both and Keycloak', async () => {
  const [passport, fediz] = [urls['passport, SAML 1.1'], urls['Fediz, SAML 1.1']];
  const page = await logIn(passport, 'gateway');
  await shows(page, 'passport: gateway');
  await page.goto(fediz);
  await shows(page, 'Fediz: gateway');
  await page.goto(fediz.replace('/app', '/logout'));
  await shows(page, 'You are signed out');
  for (const url of [passport, fediz]) {
    await page.goto(url.replace('/app', '/who'));
    await shows(page, 'nobody');
  }
  expect(await realm.sessionsOf('gateway')).toEqual([]);
});
