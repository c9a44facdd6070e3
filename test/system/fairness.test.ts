import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { faultProxy } from '../support/fault-proxy.js';
import { basic, bearer } from '../support/http.js';
import { filesOf, serverIdentity } from '../support/pki.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { eventually, startSts, type Sts } from '../support/sts.js';

const [NOISY, QUIET] = ['127.0.0.2', '127.0.0.3'];
const logIn = (sts: Sts, localAddress: string, name: string, password?: string) =>
  sts.soap(r.issue('', r.login(name, password)), '/sts', { localAddress });
const times = <Result>(length: number, make: (index: number) => Promise<Result>) =>
  Promise.all(Array.from({ length }, (_, index) => make(index)));

let realm: Realm;
beforeAll(async () => void (realm = await createRealm()));

async function behindSlowKeycloak(instances: number, limits: object = {}) {
  const [proxy, port] = [await faultProxy(), await freePort()];
  const redis = instances > 1 ? await new Redis(port).start() : undefined;
  onTestFinished(() => redis?.stop());
  const settings = {
    keycloak: { ...realm.settings, url: proxy.url, timeoutSeconds: 60 },
    store: { url: redis?.url },
    limits,
  };
  const shared = { ...settings, sealing: { secret: 's'.repeat(32) } };
  const all = await times(instances, () => startSts(shared));
  for (const sts of all) await logIn(sts, QUIET, 'gateway');
  proxy.fault = () => sleep(150, false);
  return { all, proxy };
}

test.each([1, 2])(
  '300 failing logins at once pass no limit of 100, and others are served, on %i instance(s)',
  async (count) => {
    const { all } = await behindSlowKeycloak(count);
    const flood = times(300, async (index) => (await logIn(all[index % count], NOISY, `nobody-${index}`)).status);
    await eventually(() => all[0].log.some(({ source }) => source === NOISY));
    expect((await logIn(all[0], QUIET, 'alice')).status).toBe(200);
    const statuses = await flood;
    expect([statuses.filter((it) => it === 500).length, new Set(statuses)]).toEqual([100, new Set([500, 503])]);
  },
);

test("a client that fills Keycloak's queue loses its own places, and the next turn is another's", async () => {
  const {
    all: [sts],
    proxy,
  } = await behindSlowKeycloak(1, { failedLoginsPerMinute: 100_000 });
  let release = () => {};
  const held = new Promise<void>((resolve) => (release = resolve));
  proxy.fault = () => held.then(() => sleep(20, false));
  const flood = times(400, (index) => logIn(sts, NOISY, `nobody-${index}`));
  const refusals = () => sts.log.filter(({ cause }) => /maxQueuedCalls/.test(cause)).length;
  await eventually(() => refusals() === 400 - 16 - 256);
  const quiet = logIn(sts, QUIET, 'alice');
  await eventually(() => refusals() === 400 - 16 - 255);
  release();
  expect((await quiet).status).toBe(200);
  await flood;
  const answered = sts.log.filter(({ result }) => result === 'FailedAuthentication' || result === 'ok');
  expect(answered.findIndex(({ user }) => user === 'alice')).toBeLessThan(answered.length / 2);
});

test.each([1, 2])(
  "one stale password counts once, and a crowd's right ones wait for room, on %i instance(s)",
  async (count) => {
    const { all } = await behindSlowKeycloak(count, { failedLoginsPerMinute: 2 });
    for (let round = 0; round < 6; round++)
      expect((await logIn(all[round % count], NOISY, 'nobody', 'stale')).status).toBe(500);
    const colleagues = ['alice', 'bob', 'operator'].map(async (name) => (await logIn(all[0], NOISY, name)).status);
    expect(await Promise.all(colleagues)).toEqual([200, 200, 200]);
    await logIn(all[0], NOISY, 'nobody', 'another');
    expect((await logIn(all[count - 1], NOISY, 'nobody', 'a third')).reason).toContain('failedLoginsPerMinute');
  },
);

test('one stale password in digests shuts out none of its office', async () => {
  const sts = await startSts({ limits: { failedLoginsPerMinute: 12 } });
  const digest = (index: number) =>
    r
      .issue(
        '',
        r.login('bob', btoa('x'.repeat(20)), `${r.nonce(`n${index}`)}<u:Created>${r.inSeconds(0)}</u:Created>`),
      )
      .replace('<o:Password>', `<o:Password Type="${r.WSS}-username-token-profile-1.0#PasswordDigest">`);
  const statuses = [];
  for (let index = 0; index < 14; index++) statuses.push((await sts.soap(digest(index))).status);
  expect([statuses[9], statuses[10], (await sts.soap(r.issue())).status]).toEqual([500, 503, 200]);
});

test('clearing the login cache reaches every instance', async () => {
  const { all, proxy } = await behindSlowKeycloak(2);
  const statuses = () => Promise.all(all.map(async (sts) => (await logIn(sts, QUIET, 'bob')).status));
  await statuses();
  await realm.setEnabled('bob', false);
  onTestFinished(() => realm.setEnabled('bob', true));
  expect(await statuses()).toEqual([200, 200]);
  // Keycloak names the address that it was called at as the token's issuer.
  const body = new URLSearchParams({
    grant_type: 'password',
    username: 'operator',
    password: 'operator-password',
    client_id: realm.settings.clientId,
    client_secret: realm.settings.clientSecret,
  });
  const grant = await fetch(`${proxy.url}/realms/${realm.name}/protocol/openid-connect/token`, {
    method: 'POST',
    body,
  });
  const headers = bearer(((await grant.json()) as any).access_token);
  expect((await all[0].call('/admin/login-cache', { method: 'DELETE', headers })).status).toBe(204);
  expect(await statuses()).toEqual([500, 500]);
});

test.each(['<broken', '{"tokenType": 7}'])('POST /token with the body %j costs no password grant', async (body) => {
  const {
    all: [sts],
    proxy,
  } = await behindSlowKeycloak(1);
  proxy.calls.length = 0;
  const statuses = [basic('alice'), {}].map(async (headers) => (await sts.call('/token', { body, headers })).status);
  expect([await Promise.all(statuses), proxy.calls]).toEqual([[400, 401], []]);
});

test.each(['HTTP', 'TLS'])('a client that holds every connection makes room for others, over %s', async (kind) => {
  const tls = kind === 'TLS' ? { key: 'tls.key', cert: 'tls.crt' } : undefined;
  const sts = await startSts({ tls, limits: { connections: 20 } }, { files: filesOf('tls', await serverIdentity()) });
  const held = Array.from({ length: 30 }, () => connect({ port: sts.port, host: '127.0.0.1', localAddress: NOISY }));
  onTestFinished(() => held.forEach((socket) => socket.destroy()));
  await Promise.all(
    held.map((socket) =>
      once(
        socket.resume().on('error', () => undefined),
        'connect',
      ).catch(() => undefined),
    ),
  );
  await eventually(() => held.filter(({ destroyed }) => !destroyed).length <= 20);
  const probe = await sts.call('/health/live', { localAddress: QUIET });
  expect([probe.status, (await logIn(sts, QUIET, 'alice')).status]).toEqual([200, 200]);
  await eventually(() => sts.log.find(({ msg }) => msg?.includes(NOISY) && msg.includes('limits.connections')));
});

test('the log names a blocked IPv6 network as it is written', async () => {
  const sts = await startSts({ trustedProxies: ['127.0.0.1'], limits: { failedLoginsPerMinute: 1 } });
  const headers = { 'x-forwarded-for': '2001:db8:0:a1::7' };
  await sts.logOf(await sts.soap(r.issue('', r.login('alice', 'wrong')), '/sts', { headers }));
  expect(sts.log.map(({ msg }) => msg).join()).toContain('Logins from 2001:db8:0:a1::/64 are refused');
});

test('during a burst of connections, a new one and a health probe do not wait for a kept one to run dry', async () => {
  const sts = await startSts();
  const open = async (localAddress: string) => {
    const socket = connect({ port: sts.port, host: '127.0.0.1', localAddress }).on('error', () => undefined);
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    return socket;
  };
  const get = (path: string) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
  const countOf = (address: string) => sts.log.filter(({ source }) => source === address).length;
  const kept = (await open(NOISY)).resume();
  kept.write(get('/x'));
  await eventually(() => countOf(NOISY) === 1);
  // It is stopped while all of this arrives, so that the speed of this test decides nothing.
  sts.process.signal('SIGSTOP');
  kept.write(get('/x').repeat(2000));
  await times(300, () => open(NOISY));
  const [probe, quiet] = [await open(QUIET), await open(QUIET)];
  probe.write(get('/health/live'));
  quiet.write(get('/x'));
  sts.process.signal('SIGCONT');
  expect(String(await once(probe, 'data'))).toContain('200 OK');
  await eventually(() => countOf(NOISY) === 2001 && countOf(QUIET) === 1, 60);
  // Counted in requests and not in time. The probe's connection is accepted before this one.
  expect(sts.log.findIndex(({ source }) => source === QUIET)).toBeLessThan(1000);
});

test.each([
  [1, true],
  [1, false],
  [2, true],
  [2, false],
])(
  'SIGTERM resets no request of clients that go on, with %i worker(s) and keep-alive %s',
  async (workers, keepAlive) => {
    const sts = await startSts({ workers });
    await eventually(() => sts.log.filter(({ msg }) => /Listening/.test(msg)).length === workers);
    const [agent, outcomes] = [new Agent({ keepAlive }), [] as string[]];
    const clients = times(16, async () => {
      for (let outcome = ''; outcome !== 'ECONNREFUSED'; outcomes.push(outcome))
        outcome = await sts.call('/sts', { body: r.issue(), agent }).then(
          ({ status }) => String(status),
          ({ code }) => code,
        );
    });
    await eventually(() => outcomes.length > 100);
    expect(await sts.process.stop()).toBe(0);
    await clients;
    expect(new Set(outcomes)).toEqual(new Set(['200', 'ECONNREFUSED']));
  },
);

test('a request that outlasts SIGTERM is answered, and its client is told to send no other', async () => {
  const {
    all: [sts],
    proxy,
  } = await behindSlowKeycloak(1);
  let release = () => {};
  const held = new Promise<boolean>((resolve) => (release = () => resolve(false)));
  proxy.calls.length = 0;
  proxy.fault = () => held;
  const reply = sts.soap(r.issue(), '/sts', { agent: new Agent({ keepAlive: true }) });
  await eventually(() => proxy.calls.length > 0);
  const stopped = sts.process.stop();
  await eventually(() =>
    sts
      .call('/health/live')
      .then(() => false, Boolean)
      .finally(() => sleep(200)),
  );
  release();
  expect([(await reply).status, (await reply).headers.connection, await stopped]).toEqual([200, 'close', 0]);
});
