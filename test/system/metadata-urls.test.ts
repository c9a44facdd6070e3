import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { download } from '#lib/metadata';
import { hideSecrets, type SettingsLoader } from '#lib/settings';
import { ACS, consumer, entity, group, key, load, role, signed, site, template } from '../support/metadata.js';
import { identity, serverIdentity, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import { cli, eventually, FILE_USERS, folderWith, startSts, type Sts } from '../support/sts.js';

let own: Identity, other: Identity;
beforeAll(async () => void ([own, other] = await Promise.all([identity('CN=own'), identity('CN=other')])));

const at = (url: string, id = 'urn:wiki', attributes = '') => entity(id, role(consumer(url)), attributes);
const status = async (sts: Sts, audience = 'urn:wiki') => (await sts.soap(r.issue(r.appliesTo(audience)))).status;
const logged = (sts: Sts, pattern: RegExp) => eventually(() => sts.log.find(({ msg }) => pattern.test(msg ?? ''))?.msg);
const copiesIn = (folder: string) =>
  readdirSync(join(folder, 'data/metadata')).map((name) => join(folder, 'data/metadata', name));

function urlOf({ current }: SettingsLoader, id = 'urn:wiki') {
  const party = current.parties.find(id);
  return party?.enabled ? party.saml?.consumers[0].url : undefined;
}

/** Each call is a new start of the service in the same folder, with its first fetch. */
function restarts(...relyingParties: object[]) {
  const folder = folderWith({ 'own.crt': own.cert });
  const start = async () => {
    const loader = await load({ relyingParties }, {}, folder, true);
    await loader.fetchMetadata();
    loader.applyMetadata();
    return loader;
  };
  return Object.assign(start, { folder });
}

test('a party opens by itself, follows its site, and outlives it, while the others are served', async () => {
  const wiki = await site(503);
  const metadata = `${wiki.url.replace('//', '//reader:hunter2@')}?token=hunter2`;
  const settings = { relyingParties: [{ metadata, metadataRefreshSeconds: 1 }, { audience: 'urn:other' }] };
  const sts = await startSts(settings);
  expect([await status(sts), await status(sts, 'urn:other')]).toEqual([500, 200]);
  await logged(sts, /HTTP 503.*is closed/);

  wiki.answer = entity('urn:wiki', role(key('encryption', own) + consumer()));
  await logged(sts, /is good now/);
  expect(await status(sts)).toBe(200);
  wiki.answer = entity('urn:wiki', role(key('encryption', other) + consumer(`${ACS}/new`)));
  const [old, fresh] = [own, other].map(({ cert }) => new X509Certificate(cert).fingerprint256);
  expect(await logged(sts, /has changed/)).toContain(
    `keys from ${old} to ${fresh}; consumer URLs from ${ACS} to ${ACS}/new`,
  );

  wiki.answer = '<html>';
  await logged(sts, /web page.*stays in force/);
  expect(await sts.reload()).toContain('Reloaded');
  expect(await status(sts)).toBe(200);
  await sts.process.stop();
  wiki.answer = () => undefined;
  const again = await startSts({ ...settings, workers: 2 }, { folder: sts.folder });
  expect(await status(again)).toBe(200);
  await again.process.stop();
  expect(wiki.requests[0].headers.authorization).toBe(`Basic ${btoa('reader:hunter2')}`);
  expect(
    JSON.stringify([sts.log, again.log, hideSecrets((await load(settings, {}, sts.folder)).settings)]),
  ).not.toContain('hunter2');
});

test('a broken file closes its party alone, and a good one is taken up and kept', async () => {
  const relyingParties = [{ metadata: 'sp.xml' }, { audience: 'urn:other' }];
  const sts = await startSts({ relyingParties }, { files: { 'sp.xml': '<a' } });
  expect([await status(sts), await status(sts, 'urn:other')]).toEqual([500, 200]);
  folderWith({ 'sp.xml': entity() }, sts.folder);
  await eventually(async () => (await status(sts)) === 200);
  folderWith({ 'sp.xml': '' }, sts.folder);
  await logged(sts, /empty.*stays in force/);
  expect(await status(sts)).toBe(200);
});

test.each([
  ['another entity id', at(`${ACS}/bad`, 'urn:new'), /entity id has changed from "urn:wiki" to "urn:new"/],
  ['an expired document', at(`${ACS}/bad`, 'urn:wiki', 'validUntil="2001-01-01T00:00:00Z"'), /expired/],
  ['an expired entity', group(at(`${ACS}/bad`, 'urn:wiki', 'validUntil="2001-01-01T00:00:00Z"')), /expired/],
  ['an entity that cannot be served', at('odd'), /no usable consumer/],
])('%s replaces no good copy, also after a restart', async (_, bad, cause) => {
  const wiki = await site(entity());
  const start = restarts({ metadata: wiki.url, saml: {} });
  await start();
  wiki.answer = bad;
  const loader = await start();
  expect([urlOf(loader), urlOf(loader, 'urn:new')]).toEqual([ACS, undefined]);
  expect(loader.metadata[0].problem).toMatch(cause);
  expect(copiesIn(start.folder).map((file) => readFileSync(file, 'utf8'))).toEqual([entity()]);
});

test('a copy is verified when it is read, and still fixes the entity id', async () => {
  const wiki = await site(signed(entity('urn:wiki', template() + role()), own));
  const start = restarts({ metadata: wiki.url, metadataCertificate: 'own.crt' });
  expect(urlOf(await start())).toBe(ACS);
  writeFileSync(copiesIn(start.folder)[0], at(`${ACS}/bad`));
  wiki.answer = signed(entity('urn:new', template() + role()), own);
  const loader = await start();
  expect([urlOf(loader), urlOf(loader, 'urn:new')]).toEqual([undefined, undefined]);
});

test('an aggregate is fetched and stored once, and one bad member holds no other back', async () => {
  const federation = await site(group(at(ACS, 'urn:a') + at(ACS, 'urn:b') + at(ACS, 'urn:c')));
  const ids = ['urn:a', 'urn:b', 'urn:c'];
  const start = restarts(...ids.map((audience) => ({ audience, metadata: federation.url, saml: {} })));
  await start();
  expect([federation.requests.length, new Set(copiesIn(start.folder).map((it) => statSync(it).ino)).size]).toEqual([
    1, 1,
  ]);
  federation.answer = group(at(`${ACS}/new`, 'urn:a') + at('odd', 'urn:b'));
  await start();
  federation.answer = 500;
  const loader = await start();
  expect(ids.map((id) => urlOf(loader, id))).toEqual([`${ACS}/new`, ACS, ACS]);
});

test('a member that a signed aggregate drops is closed, and stays so in an outage', async () => {
  const federation = await site(signed(group(template() + entity() + entity('urn:a')), own));
  const start = restarts({ audience: 'urn:wiki', metadata: federation.url, metadataCertificate: 'own.crt' });
  expect(urlOf(await start())).toBe(ACS);
  federation.answer = signed(group(template() + entity('urn:a')), own);
  expect(urlOf(await start())).toBeUndefined();
  federation.answer = 500;
  expect(urlOf(await start())).toBeUndefined();
});

test("a site cannot claim another party's identifier", async () => {
  const [rogue, wiki] = [await site(at('https://evil.example/')), await site(entity())];
  const start = restarts({ metadata: rogue.url }, { audience: 'urn:wiki', saml: { consumerUrls: [ACS] } });
  expect(urlOf(await start())).toBe(ACS);
  rogue.answer = at(`${ACS}/own`, 'urn:own');
  expect(urlOf(await start(), 'urn:own')).toBe(`${ACS}/own`);
  rogue.answer = at('https://evil.example/');
  expect(urlOf(await restarts({ metadata: rogue.url }, { metadata: wiki.url })())).toBeUndefined();
  expect(
    urlOf(await load({ relyingParties: [{ metadata: rogue.url }, { metadata: 'sp.xml' }] }, { 'sp.xml': entity() })),
  ).toBe(ACS);
});

test("a site cannot claim an address below another party's identifiers", async () => {
  const id = 'https://payroll.example.org/pay';
  const { url } = await site(at(ACS, id));
  const payroll = { identifiers: ['https://payroll.example.org/'] };
  expect(urlOf(await load({ relyingParties: [{ metadata: url }, payroll] }), id)).toBeUndefined();
  expect(urlOf(await load({ relyingParties: [{ metadata: url, audience: id }, payroll] }), id)).toBe(ACS);
});

test.each(['urn:us', 'https://sts.example.org/STS/saml', 'https://hr.example.org/app'])(
  "a site cannot claim %s, which is the STS's or a later pattern's",
  async (id) => {
    const { url } = await site(at(ACS, id));
    const relyingParties = [{ metadata: url }, { audiencePattern: 'https://hr.example.org/.*' }];
    const loader = await load({ issuer: 'urn:us', publicUrl: 'https://sts.example.org', relyingParties });
    expect([urlOf(loader, id), loader.metadata[0].problem]).toEqual([undefined, expect.stringContaining('answers to')]);
  },
);

test('what is not used does not spoil a download: an expired role, or a huge entity before ours', async () => {
  const idp = role('', 'validUntil="2001-01-01T00:00:00Z"', 'IDPSSODescriptor');
  const { url } = await site(group(entity('urn:huge', '<a/>'.repeat(11_000)) + entity('urn:wiki', idp + role())));
  const loader = await load({
    relyingParties: [{ metadata: url, audience: 'urn:wiki' }],
    trust: { issuers: [{ metadata: url, name: 'urn:wiki' }] },
  });
  expect([urlOf(loader, 'urn:wiki'), loader.metadata[0].problem]).toEqual([ACS, expect.stringContaining('expired')]);
});

test("a site cannot claim another issuer's name", async () => {
  const idp = (id: string) => entity(id, role(key('signing', other), '', 'IDPSSODescriptor'));
  const partner = await site('');
  const issuers = [{ metadata: partner.url }, { name: 'urn:b', certificates: ['own.crt'] }];
  const names = async (id: string) => {
    partner.answer = idp(id);
    const { current } = await load({ issuer: 'urn:us', trust: { issuers } }, { 'own.crt': own.cert });
    return current.issuers.map(({ name, trust }) => `${name} ${trust?.known[0].subject}`);
  };
  expect(await names('urn:a')).toEqual(['urn:a CN=other', 'urn:b CN=own']);
  for (const id of ['urn:b', 'urn:us', 'AD AUTHORITY']) expect(await names(id)).toEqual(['urn:b CN=own']);
});

test('a command needs no network if there is a copy, and keeps none itself', async () => {
  const wiki = await site(entity());
  const relyingParties = [{ metadata: wiki.url }];
  const start = restarts(...relyingParties);
  expect(urlOf(await load({ relyingParties }, {}, start.folder))).toBe(ACS);
  expect(existsSync(join(start.folder, 'data'))).toBe(false);
  const loader = await start();
  expect(urlOf(await load({ relyingParties }, {}, start.folder))).toBe(ACS);
  expect(wiki.requests.length).toBe(2);
  expect([...loader.stamps.keys()].filter((file) => file.includes('127.0.0.1'))).toEqual([]);
});

test('an unchanged document is not sent again, and a compressed one is read', async () => {
  const wiki = await site(({ headers }, response) =>
    headers['if-none-match'] === '"1"'
      ? response.writeHead(304).end()
      : response.writeHead(200, { etag: '"1"', 'content-encoding': 'gzip' }).end(gzipSync(entity())),
  );
  const loader = await restarts({ metadata: wiki.url, metadataRefreshSeconds: 1 })();
  await eventually(() => loader.fetchMetadata().then(() => wiki.requests.length > 1));
  loader.applyMetadata();
  expect([wiki.requests[1].headers['if-none-match'], urlOf(loader), loader.metadata[0].problem]).toEqual([
    '"1"',
    ACS,
    undefined,
  ]);
});

test.each([
  ['a day', entity(), {}, 86_400],
  ['its cacheDuration', at(ACS, 'urn:wiki', 'cacheDuration="PT1H30M"'), {}, 5400],
  ['five minutes at least', at(ACS, 'urn:wiki', 'cacheDuration="PT1S"'), {}, 300],
  ['half of its life', group(entity(), 'validUntil="2030-01-01T04:00:00Z"'), {}, 7200],
  ['what is written', at(ACS, 'urn:wiki', 'cacheDuration="PT1H"'), { metadataRefreshSeconds: 9000 }, 9000],
  ['a short while, if it failed', 503, {}, 5],
])('the next fetch comes after %s', async (_, answer, written, seconds) => {
  const now = Date.parse('2030-01-01T00:00:00Z');
  vi.useFakeTimers({ now, toFake: ['Date', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const wiki = await site(answer);
  const loader = await load({ relyingParties: [{ metadata: wiki.url, ...written }] });
  const fetchesAfter = async (elapsed: number) => {
    vi.advanceTimersByTime(now + elapsed * 1000 - Date.now());
    await loader.fetchMetadata();
    return wiki.requests.length;
  };
  expect([await fetchesAfter(seconds - 1), await fetchesAfter(seconds)]).toEqual([1, 2]);
});

test('a party is served although no copy can be kept, and that is said', async () => {
  const start = restarts({ metadata: (await site(entity())).url });
  await load({}, { 'data/metadata': 'a file' }, start.folder, true);
  const loader = await start();
  expect([urlOf(loader), loader.metadata[0].notes[0].message]).toEqual([ACS, expect.stringContaining('No copy')]);
});

test('a download is bounded in size, time and redirects', async () => {
  const get = async (answer: Parameters<typeof site>[0], seconds?: number) =>
    download(new URL((await site(answer)).url), join(folderWith(), 'out'), { seconds });
  const bomb = Buffer.concat(Array(257).fill(gzipSync(Buffer.alloc(2 ** 20))));
  await expect(get((_, it) => it.writeHead(200, { 'content-encoding': 'gzip' }).end(bomb))).rejects.toThrow(
    'larger than 256 MiB',
  );
  await expect(get((_, it) => it.write('<'), 1)).rejects.toThrow('within 1 s');
  await expect(get((_, it) => it.writeHead(302, { location: '/again' }).end())).rejects.toThrow('more than 5 times');
  await expect(
    get((_, it) => it.writeHead(200, { 'content-length': 9 }).write('<', () => it.destroy())),
  ).rejects.toThrow('broke');
});

test('a redirect leads to plain http only on loopback', async () => {
  const wiki = await site(entity());
  // The same server of this test, in a spelling that does not count as loopback.
  const location = wiki.url.replace('127.0.0.1', '[::ffff:127.0.0.1]');
  const front = await site((_, response) => response.writeHead(302, { location }).end());
  await expect(download(new URL(front.url), join(folderWith(), 'out'))).rejects.toThrow('loopback only');
});

test('https needs a trusted certificate, and is never left', async () => {
  const [tls, plain] = [await serverIdentity(), await site(entity())];
  const wiki = await site(entity(), tls);
  const cwd = folderWith({
    'sts.yaml': { usersFile: 'users.json', relyingParties: [{ metadata: wiki.url }] },
    'users.json': FILE_USERS,
    'ca.crt': tls.cert,
  });
  const doctor = async (env = {}) => (await cli(['doctor'], { cwd, env })).stdout;
  const trusting = { SSL_CERT_FILE: join(cwd, 'ca.crt') };
  expect(await doctor()).toMatch(/FAIL +metadata: .*self-signed certificate/);
  expect(await doctor(trusting)).toMatch(/ok +metadata: .*"urn:wiki"/);
  wiki.answer = (_, response) => response.writeHead(302, { location: plain.url }).end();
  expect(await doctor(trusting)).toMatch(/FAIL +metadata: .*away from https/);
});
