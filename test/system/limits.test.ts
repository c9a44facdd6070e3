import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { faultProxy } from '../support/fault-proxy.js';
import { OVER_THE_LIMITS } from '../support/over-the-limits.js';
import { createRealm, noKeycloak } from '../support/realm.js';
import * as r from '../support/requests.js';
import { eventually, startSts, type Sts } from '../support/sts.js';

let sts: Sts;
beforeAll(async () => {
  sts = await startSts({ limits: { requestSeconds: 2, idleSeconds: 1 } });
});

test.each(OVER_THE_LIMITS)(
  '$name is refused by name, and the next request is served',
  async ({ body, headers, reason }) => {
    expect(await sts.soap(body(), '/sts', { headers })).toMatchObject({
      status: 500,
      code: 'wst:InvalidRequest',
      reason: expect.stringContaining(reason),
    });
    expect((await sts.soap(r.issue())).status).toBe(200);
  },
);

test('what is just within the limits is served', async () => {
  expect((await sts.soap(r.envelope(r.batch(Array(100).fill(r.rst('', 'BatchIssue')))))).all('Assertion')).toHaveLength(
    100,
  );
  expect((await sts.soap(gzipSync(r.issue().padEnd(1_048_576)))).status).toBe(200);
});

test.each([
  ['sends nothing', '', 'limits.requestSeconds'],
  ['stops in its headers', 'POST /sts HTTP/1.1\r\nHost: x\r\n', 'limits.requestSeconds'],
  ['stops in its body', 'POST /sts HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n<', 'limits.requestSeconds'],
  ['idles after a request', 'GET /health/live HTTP/1.1\r\nHost: x\r\n\r\n', '"up"'],
])('a connection that %s is closed', async (_, sent, lastWords) => {
  const socket = connect(sts.port, '127.0.0.1');
  await once(socket, 'connect');
  socket.write(sent);
  expect(await text(socket)).toContain(lastWords);
});

describe('wrong passwords', () => {
  const from = (own: Sts, address: string, password?: string, name = 'alice') =>
    own.soap(r.issue('', r.login(name, password)), '/sts', { headers: { 'x-forwarded-for': address } });

  test("are limited for each address, and a proxy's header counts only if the proxy is trusted", async () => {
    const limits = { failedLoginsPerMinute: 3 };
    const [direct, proxied] = await Promise.all([
      startSts({ limits }),
      startSts({ limits, trustedProxies: ['127.0.0.1'] }),
    ]);
    for (const own of [direct, proxied])
      for (const spoofed of [1, 2, 3]) await from(own, `10.0.0.${spoofed}, 192.0.2.1`, `wrong ${spoofed}`);
    expect(await from(proxied, '192.0.2.1')).toMatchObject({
      status: 503,
      reason: expect.stringContaining('failedLoginsPerMinute'),
      headers: { 'retry-after': expect.any(String) },
    });
    expect([(await from(proxied, '192.0.2.2')).status, (await from(direct, '192.0.2.2')).status]).toEqual([200, 503]);
  });

  test.skipIf(noKeycloak)('fill a bounded queue, get a 503 past it, and do not starve a cached user', async () => {
    const proxy = await faultProxy();
    const own = await startSts({
      keycloak: {
        ...(await createRealm()).settings,
        url: proxy.url,
        maxConcurrentCalls: 2,
        maxQueuedCalls: 3,
        timeoutSeconds: 30,
      },
    });
    await own.soap(r.issue());
    let release = () => {};
    const held = new Promise<void>((resolve) => (release = resolve));
    proxy.calls.length = 0;
    proxy.fault = () => held.then(() => false);
    const statuses: number[] = [];
    const flood = Array.from({ length: 20 }, async (_, index) =>
      statuses.push((await from(own, '', 'wrong', `nobody-${index}`)).status),
    );
    await eventually(() => statuses.length === 15 && proxy.calls.length === 2);
    expect([(await own.soap(r.issue())).status, proxy.calls.length]).toEqual([200, 2]);
    release();
    await Promise.all(flood);
    expect(statuses).toEqual([...Array(15).fill(503), ...Array(5).fill(500)]);
  });
});
