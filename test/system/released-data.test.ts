// What users stored with a release must open in every later one. The release is built from history, and writes it now.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { run } from '../../tools/servers/maven.js';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { createHsm } from '../support/hsm.js';
import { PARTNER, partnerAssertion } from '../support/partner.js';
import { identity } from '../support/pki.js';
import { createRealm } from '../support/realm.js';
import { buildRelease, RELEASES } from '../support/release.js';
import * as r from '../support/requests.js';
import { proving, reference } from '../support/secured.js';
import { messageAt, redirectQuery, responseIn, samlRequest } from '../support/saml-sso.js';
import { noticesIn, realmForBrowsers, Visitor } from '../support/sign-in.js';
import { cli, startSts } from '../support/sts.js';

const programs: Record<string, string> = {};
beforeAll(async () => {
  for (const commit of RELEASES) programs[commit] = await buildRelease(commit);
});

function movedIntoHsm(folder: string) {
  const hsm = createHsm();
  const { keys } = JSON.parse(readFileSync(join(folder, 'data/keys/ring.json'), 'utf8'));
  const files = keys.map(({ id }: any) => ({
    key: join(folder, `data/keys/${id}.key`),
    cert: join(folder, `data/keys/${id}.crt`),
  }));
  return { signing: { ...hsm.import('signing', files[1].key, files[1].cert), others: files }, env: hsm.env };
}

const CHANGES: [string, (folder: string) => Record<string, any>][] = [
  ['the same settings', () => ({})],
  ['the same settings on Redis', () => ({})],
  ['a sealing secret and workers', () => ({ sealing: { secret: 's'.repeat(32) }, workers: 2 })],
  ['the key moved into an HSM', movedIntoHsm],
];

test.each(RELEASES.flatMap((commit) => CHANGES.map((change) => [commit, ...change] as const)))(
  'the key ring, tokens, contexts, cancellations and nonces of %s work with %s',
  async (commit, name, change) => {
    const released = programs[commit];
    const redis = name.endsWith('Redis') ? await new Redis(await freePort()).start() : undefined;
    onTestFinished(() => redis?.stop());
    const settings = { issuer: 'urn:sts', store: { url: redis?.url } };
    const old = await startSts(settings, { command: [process.execPath, released, 'serve'] });
    const issue = async (type = r.SAML2) => (await old.soap(r.issue(r.tokenType(type)))).token;
    const tokens = [await issue()];
    const context = await old.soap(r.issue(r.tokenType(r.SCT)));
    for (const step of ['add', 'promote']) await run(process.execPath, [released, 'keys', step], old.folder);
    await old.reload();
    tokens.push(await issue(), await issue(r.SAML11), await issue(r.JWT));
    const [cancelled, withNonce] = [await issue(), r.issue('', r.login('alice', undefined, r.nonce(randomUUID())))];
    expect([(await old.soap(r.cancel(cancelled))).status, (await old.soap(withNonce)).status]).toEqual([200, 200]);
    const published = (await old.call('/.well-known/jwks.json')).json;
    await old.process.stop();

    expect(
      (await cli(['keys', 'list', '--json'], { cwd: old.folder })).json.keys.map(({ state }: any) => state),
    ).toEqual(['previous', 'active']);
    const { env, ...more } = change(old.folder);
    const sts = await startSts({ ...settings, ...more }, { folder: old.folder, env });
    expect((await sts.call('/.well-known/jwks.json')).json).toEqual(published);
    for (const token of tokens)
      expect([(await sts.soap(r.validate(token))).verdict, (await sts.soap(r.renew(token))).status]).toEqual([
        'valid',
        200,
      ]);
    expect([(await sts.soap(r.validate(cancelled))).reason, (await sts.soap(withNonce)).code]).toEqual([
      'The token was cancelled.',
      'wsse:InvalidSecurity',
    ]);
    expect(
      (
        await sts.soap(
          proving(
            Buffer.from(context.value('BinarySecret')!, 'base64'),
            reference(context.value('Identifier')!),
            '',
            r.rst(),
          ),
        )
      ).subject,
    ).toBe('alice');
  },
);

test.each(RELEASES)(
  "the tokens and renewals that %s gave Keycloak's and a partner's users still work",
  async (commit) => {
    const [realm, partner] = await Promise.all([createRealm(), identity('CN=partner')]);
    const claimRules = commit === RELEASES[0] ? undefined : 'all.rules';
    const settings = {
      issuer: 'urn:sts',
      keycloak: realm.settings,
      trust: { issuers: [{ name: PARTNER, certificates: ['partner.crt'], claimRules }] },
    };
    const files = { 'partner.crt': partner.cert, 'all.rules': 'c:[] => issue(claim = c);' };
    const old = await startSts(settings, { files, command: [process.execPath, programs[commit], 'serve'] });
    const first = await old.soap(r.issue());
    const replies = [
      await old.soap(r.renew(first.token)),
      await old.soap(r.issue('', partnerAssertion(partner, { audience: 'urn:sts' })), '/sts/saml'),
    ];
    await old.process.stop();

    const sts = await startSts(settings, { files, folder: old.folder });
    expect((await sts.soap(r.validate(first.token))).reason).toBe('The token was renewed.');
    for (const { token, subject, claims } of replies)
      expect(await sts.soap(r.renew(token, '', r.login('gateway')))).toMatchObject({ status: 200, subject, claims });
  },
);

test('the browser sessions and unfinished sign-ins of the current release go on, and sign out', async () => {
  const [realm, port] = await Promise.all([realmForBrowsers(), freePort()]);
  const saml = { consumerUrls: ['https://wiki.example.org/acs'], logoutUrl: 'https://wiki.example.org/slo' };
  const [crm, shop] = ['https://crm.example.org/', 'https://shop.example.org/'];
  const relyingParties = [
    { audience: 'urn:crm', replyUrls: [crm] },
    { audience: 'urn:shop', replyUrls: [shop] },
    { audience: 'urn:wiki', saml },
  ];
  const settings = { port, keycloak: realm.settings, relyingParties };
  const old = await startSts(settings, { command: [process.execPath, programs[RELEASES.at(-1)!], 'serve'] });
  const [visitor, wctx, at] = [new Visitor(), 'x'.repeat(1000), `${old.url}/adfs/ls/?`];
  await visitor.through(`${at}wa=wsignin1.0&wtrealm=urn:crm`);
  const atWiki = responseIn(await visitor.through(at + redirectQuery(samlRequest('urn:wiki'))));
  const unfinished = await visitor.get(`${at}wa=wsignin1.0&wtrealm=urn:shop&wctx=${wctx}`);
  await old.process.stop();

  await startSts(settings, { folder: old.folder });
  expect(await visitor.through(unfinished.location)).toMatchObject({ action: shop, fields: { wctx } });
  const [first, second, frame] = noticesIn(await visitor.through(`${at}wa=wsignout1.0`)).sort();
  expect([first, second]).toEqual([crm, shop].map((url) => `${url}?wa=wsignoutcleanup1.0`));
  expect(messageAt(frame).value('SessionIndex')).toBe(atWiki.one('AuthnStatement').getAttribute('SessionIndex'));
  expect(await realm.sessionsOf('alice')).toEqual([]);
});
