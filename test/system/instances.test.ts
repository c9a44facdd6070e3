import { readFileSync } from 'node:fs';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { bearer } from '../support/http.js';
import { createRealm, noKeycloak } from '../support/realm.js';
import * as r from '../support/requests.js';
import { cli, eventually, folderWith, startSts, type Sts } from '../support/sts.js';

const starts = ({ log }: Sts, words: RegExp) => log.filter(({ msg }) => words.test(msg ?? '')).length;

async function stage(kind: string, more: object = {}) {
  const realm = await createRealm();
  const settings = { keycloak: realm.settings, dataDir: folderWith(), issuer: 'urn:sts', ...more };
  const headers = bearer((await realm.login('operator')).access_token);
  if (kind === 'workers') {
    // New connections go to the workers in turn.
    const sts = await startSts({ ...settings, workers: 2 });
    await eventually(() => starts(sts, /Listening/) === 2);
    return { realm, headers, pair: [sts, sts] };
  }
  const redis = await new Redis(await freePort()).start();
  onTestFinished(() => redis.stop());
  return {
    realm,
    headers,
    pair: await Promise.all([0, 1].map(() => startSts({ ...settings, store: { url: redis.url } }))),
  };
}

describe.skipIf(noKeycloak)('several processes', () => {
  test.each(['instances', 'workers'])(
    'two %s share the limit on failed logins, nonces and the recent requests',
    async (kind) => {
      const { pair, headers } = await stage(kind, { limits: { failedLoginsPerMinute: 4 } });
      const once = r.issue('', r.login('alice', undefined, r.nonce(randomUUID())));
      expect([(await pair[0].soap(once)).status, (await pair[1].soap(once)).status]).toEqual([200, 500]);
      const replies = [];
      for (let guess = 0; guess < 6; guess++) {
        replies.push(await pair[guess % 2].soap(r.issue('', r.login('mallory', `guess ${guess}`))));
        // The list is in the order of milliseconds, so no two requests may end in the same one.
        await pair[guess % 2].logOf(replies[guess]);
        await sleep(2);
      }
      expect(replies.map(({ status }) => status)).toEqual([500, 500, 500, 500, 503, 503]);
      const found = async () =>
        (await pair[0].call('/admin/requests?search=mallory', { headers })).json.requests.map(
          ({ requestId }: any) => requestId,
        );
      await expect
        .poll(found, { timeout: 10_000 })
        .toEqual(replies.map((reply) => reply.headers['x-request-id']).reverse());
    },
  );

  test('workers have one set of metrics, clear their caches and reload together, and are replaced', async () => {
    const {
      realm,
      headers,
      pair: [sts],
    } = await stage('workers');
    const statuses = async () => [(await sts.soap(r.issue())).status, (await sts.soap(r.issue())).status];
    expect([await statuses(), await statuses()].flat()).toEqual([200, 200, 200, 200]);
    expect((await sts.call('/metrics', { headers })).text).toContain(
      'sts_requests_total{operation="issue",result="ok"} 4\n',
    );
    await realm.setEnabled('alice', false);
    await sts.call('/admin/login-cache', { method: 'DELETE', headers });
    expect(await statuses()).toEqual([500, 500]);

    const { pid } = sts.process.child;
    process.kill(pid!, 'SIGHUP');
    await eventually(() => starts(sts, /Reloaded/) === 2);
    process.kill(Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ')[0]), 'SIGKILL');
    await eventually(() => starts(sts, /Listening/) === 3);
    process.kill(pid!, 'SIGTERM');
    expect(await sts.process.exited).toBe(0);
  });
});

test('workers that cannot start say why, once', async () => {
  const { code, stderr } = await cli(['serve'], {
    cwd: folderWith({ 'sts.yaml': { workers: 2, usersFile: 'missing.yaml' } }),
  });
  expect([code, stderr.match(/no such file/g)?.length]).toEqual([1, 1]);
});
