import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer } from 'node:tls';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openStore } from '#lib/store';
import { Records } from '#lib/trust';
import { Redis } from '../../tools/servers/redis.js';
import { RedisGroup } from '../../tools/servers/redis-group.js';
import { freePort } from '../../tools/servers/server-process.js';
import { filesOf, serverIdentity } from '../support/pki.js';
import { noKeycloak as noMaven } from '../support/realm.js';
import * as r from '../support/requests.js';
import { BIN, eventually, folderWith, startSts } from '../support/sts.js';

const soon = (milliseconds = 60_000) => Date.now() + milliseconds;

describe.each(['embedded', 'redis', 'sentinel', 'cluster'] as const)('the %s store', (kind) => {
  describe.skipIf(kind !== 'embedded' && noMaven)('conforms', () => {
    let redis: Redis | RedisGroup | undefined;
    let store: Awaited<ReturnType<typeof openStore>>;

    beforeAll(async () => {
      if (kind === 'embedded') return void (store = await openStore({ folder: folderWith(), shared: true }));
      redis = await (
        kind === 'redis' ? new Redis(await freePort(), ['--requirepass', 'secret']) : new RedisGroup(kind)
      ).start();
      const where = redis instanceof Redis ? { url: redis.url, password: 'secret' } : redis.settings;
      store = await openStore({ ...where, keyPrefix: 'test:', timeoutSeconds: 5 });
    });
    afterAll(async () => {
      await store.close();
      await redis?.stop();
    });

    test('gives back what was put, until it is replaced or deleted', async () => {
      await store.put('a', 'é😀\0', soon());
      expect([await store.get('a'), await store.get('unknown')]).toEqual(['é😀\0', undefined]);
      await store.put('a', 'two', soon());
      expect(await store.get('a')).toBe('two');
      await store.delete('a');
      expect(await store.get('a')).toBeUndefined();
    });

    test('lets one of many racing adds win', async () => {
      const wins = await Promise.all(
        Array.from({ length: 50 }, (_, index) => store.add('race', String(index), soon())),
      );
      expect([wins.filter(Boolean).length, await store.get('race')]).toEqual([1, String(wins.indexOf(true))]);
    });

    test('frees a key when it expires, and not when an older value would have', async () => {
      await Promise.all([store.put('brief', 'x', soon(100)), store.put('extended', 'x', soon(100))]);
      await store.put('extended', 'y', soon());
      await sleep(200);
      await (store as any).sweep?.();
      expect([
        await store.get('brief'),
        await store.add('brief', 'again', soon()),
        await store.get('extended'),
      ]).toEqual([undefined, true, 'y']);
    });

    test('adds up racing counts until the first one expires, and keeps the end of a list', async () => {
      const tallies = store.tallies!;
      const counts = await Promise.all(Array.from({ length: 20 }, () => tallies.count('sum', 2, soon(1000))));
      expect([new Set(counts.map(({ total }) => total)).size, await store.get('sum')]).toEqual([20, '40']);
      await sleep((await tallies.count('sum', 1, soon())).expiresAt - Date.now() + 50);
      for (const values of [
        ['a', 'b'],
        ['c', 'é'],
      ])
        await tallies.append('list', values, 3, soon());
      expect([await store.get('sum'), await tallies.list('list'), await tallies.list('none')]).toEqual([
        undefined,
        ['b', 'c', 'é'],
        [],
      ]);
    });

    test('holds records with their format version, and a newer one is a 503', async () => {
      const records = new Records(store);
      await records.put('ended', 'one', { how: 'cancelled' }, soon());
      await records.put('ended', 'two', { v: 2 }, soon());
      expect(await records.get('ended', 'one')).toEqual({ v: 1, how: 'cancelled' });
      await expect(records.get('ended', 'two')).rejects.toMatchObject({ code: 'Unavailable' });
    });
  });
});

test('the embedded store sheds what has expired', async () => {
  const store: any = await openStore({ folder: folderWith() });
  await Promise.all(
    Array.from({ length: 2500 }, (_, index) => store.add(`key-${index}`, 'x', soon(index === 0 ? 60_000 : 1))),
  );
  await sleep(10);
  await store.sweep();
  expect(store.size()).toBe(1);
  await store.close();
});

test('cancellations, nonces and contexts survive kill -9, and no secret lies in the store', async () => {
  const first = await startSts();
  const context = await first.soap(r.issue(r.tokenType(r.SCT)));
  const withNonce = r.issue('', r.login('alice', undefined, r.nonce('once')));
  const { token } = await first.soap(withNonce);
  await first.soap(r.cancel(token));
  await first.process.stop('SIGKILL');

  const second = await startSts({ port: first.port }, { folder: first.folder });
  expect((await second.soap(r.validate(token))).reason).toBe('The token was cancelled.');
  expect([(await second.soap(withNonce)).code, (await second.soap(r.validate(context.token))).verdict]).toEqual([
    'wsse:InvalidSecurity',
    'valid',
  ]);
  const stored = readFileSync(join(first.folder, 'data/store/data.mdb'));
  const secret = context.value('BinarySecret')!;
  expect([
    stored.includes('"how'),
    stored.includes(secret),
    stored.includes(Buffer.from(secret, 'base64')),
    stored.includes('alice'),
  ]).toEqual([true, false, false, false]);
});

test('a store that cannot grow is a 503 for what needs it, and nothing is waved through', async () => {
  const sts = await startSts(
    {},
    { command: ['bash', '-c', `trap '' XFSZ; ulimit -S -f 128; exec "$0" "$1" serve`, process.execPath, BIN] },
  );
  const withNonce = () => r.issue('', r.login('alice', undefined, r.nonce(randomUUID())));
  const accepted: string[] = [];
  let refused = 0;
  for (let round = 0; round < 200 && refused === 0; round++) {
    const requests = Array.from({ length: 20 }, withNonce);
    const statuses = await Promise.all(requests.map(async (request) => (await sts.soap(request)).status));
    accepted.push(...requests.filter((_, index) => statuses[index] === 200));
    refused = statuses.filter((status) => status === 503).length;
  }
  expect([refused > 0, (await sts.soap(r.issue())).status]).toEqual([true, 200]);
  for (const request of accepted.slice(-20)) expect((await sts.soap(request)).status).not.toBe(200);
});

test.skipIf(noMaven)('Redis is reached over TLS with a password, and only with its CA', async () => {
  const server = await serverIdentity();
  const redis = await new Redis(await freePort(), ['--requirepass', 'p@ss']).start();
  // This build of Redis may lack TLS, so Node ends it.
  const front = createServer(server, (socket) =>
    socket
      .on('error', () => undefined)
      .pipe(connect(redis.port, '127.0.0.1').on('error', () => undefined))
      .pipe(socket),
  );
  const port = await freePort();
  front.listen(port, '127.0.0.1');
  onTestFinished(async () => void (front.close(), await redis.stop()));
  const url = `rediss://:p%40ss@127.0.0.1:${port}`;
  const ask = async (store: object) =>
    (
      await (
        await startSts({ store }, { files: filesOf('redis', server) })
      ).soap(r.issue('', r.login('alice', undefined, r.nonce('n'))))
    ).status;
  expect(await Promise.all([ask({ url, ca: 'redis.crt' }), ask({ url })])).toEqual([200, 503]);
});

test.skipIf(noMaven)('each sentinel, and the primary that it names, gets its own name by SNI', async () => {
  const [server, sentinels] = await Promise.all([serverIdentity(), new RedisGroup('sentinel').start()]);
  const { password, sentinel } = sentinels.settings as any;
  const names: unknown[] = [];
  const front = createServer(server, (socket) => {
    names.push(socket.servername);
    const back = connect(Number(sentinel.addresses[0].split(':')[1]), '127.0.0.1').on('error', () => undefined);
    socket.on('error', () => undefined).pipe(back);
    // It names this very listener as the primary.
    const primary = `$9\r\n127.0.0.1\r\n$5\r\n${sentinels.primaries[0].port}`;
    back.on('data', (data) => socket.write(String(data).replace(primary, `$9\r\nlocalhost\r\n$5\r\n${port}`)));
  });
  const port = await freePort();
  front.listen(port, '127.0.0.1');
  const where = { password, sentinel: { ...sentinel, addresses: [`localhost:${port}`] }, ca: server.cert };
  const store = await openStore({ ...where, keyPrefix: '', timeoutSeconds: 5 });
  onTestFinished(async () => void (front.close(), await store.close(), await sentinels.stop()));
  await eventually(() => names.length >= 2);
  expect(new Set(names)).toEqual(new Set(['localhost']));
});

test.skipIf(noMaven)('a Redis that hangs up at once is asked why', async () => {
  // Protected mode does the same, but only to a client that is not on loopback.
  const redis = await new Redis(await freePort(), ['--maxclients', '1']).start();
  const first = connect(redis.port, '127.0.0.1').on('error', () => undefined);
  onTestFinished(() => (first.destroy(), redis.stop()));
  const sts = await startSts({ store: { url: redis.url } });
  const cause = async () =>
    (await sts.logOf(await sts.soap(r.issue('', r.login('alice', undefined, r.nonce('n')))))).cause;
  await expect.poll(cause, { timeout: 10_000 }).toContain('max number of clients');
});
