import { randomUUID } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Keycloak } from '../../tools/servers/keycloak.js';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { bearer } from '../support/http.js';
import { createRealm, noKeycloak, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { eventually, startSts, type Sts } from '../support/sts.js';

const ROLES: Record<string, string[] | undefined> = { alice: ['employee'], bob: undefined, gateway: ['sts-delegate'] };

/** Keeps six callers busy. Each answer must be the caller's own token, a 503, or for a wrong password a refusal. */
function underLoad(sts: Sts, more = () => '') {
  const outcomes: string[] = [];
  let running = true;
  const agent = new Agent({ keepAlive: true });
  async function ask(name: string, isRight: boolean) {
    const reply = await sts.soap(
      r.issue(r.claims('role'), r.login(name, isRight ? undefined : 'wrong', more())),
      '/sts',
      { agent },
    );
    if (reply.status === 503) return 'unavailable';
    if (!isRight) return reply.code === 'wsse:FailedAuthentication' ? 'refused' : `wrong: ${reply.text}`;
    return reply.subject === name && String(reply.claims.role) === String(ROLES[name]) ? 'ok' : `wrong: ${reply.text}`;
  }
  const callers = [...Object.keys(ROLES), 'alice', 'bob', 'nobody'].map(async (name) => {
    for (; running; await sleep(10))
      outcomes.push(await ask(name, name !== 'nobody').catch(({ code, message }) => code ?? message));
  });
  return {
    /** Waits for this many new outcomes of a kind. */
    async sees(outcome: string, count = 20) {
      const from = outcomes.length;
      await eventually(() => outcomes.slice(from).filter((it) => it === outcome).length >= count, 90);
    },
    async stop() {
      running = false;
      await Promise.all(callers);
      agent.destroy();
      return [...new Set(outcomes)].sort();
    },
  };
}

describe.skipIf(noKeycloak)('under load', () => {
  let keycloak: Keycloak;
  let realm: Realm;
  const start = (more = {}) =>
    startSts({
      keycloak: { ...realm.settings, loginCacheSeconds: 1, timeoutSeconds: 3 },
      limits: { failedLoginsPerMinute: 1e6 },
      ...more,
    });

  beforeAll(async () => {
    keycloak = await new Keycloak(await freePort()).start();
    realm = await createRealm({}, keycloak.url);
  });
  afterAll(() => keycloak.stop());

  test('Keycloak hangs, goes on, is killed, and comes back', async () => {
    const load = underLoad(await start());
    await load.sees('ok', 200);
    keycloak.process!.signal('SIGSTOP');
    await load.sees('unavailable', 10);
    keycloak.process!.signal('SIGCONT');
    await load.sees('ok', 200);
    await keycloak.process!.stop('SIGKILL');
    await load.sees('unavailable');
    await keycloak.start();
    await load.sees('ok', 200);
    expect(await load.stop()).toEqual(['ok', 'refused', 'unavailable']);
  });

  test("Keycloak's keys are rotated", async () => {
    const sts = await start();
    const load = underLoad(sts);
    const statusWith = async (token: string) => (await sts.call('/token/saml', { headers: bearer(token) })).status;
    const old = (await realm.login('operator')).access_token;
    expect(await statusWith(old)).toBe(200);
    const [provider] = (await realm.admin('GET', '/components?name=rsa-generated')) as any[];
    await realm.admin('POST', '/components', {
      ...provider,
      id: undefined,
      name: 'next',
      config: { priority: ['200'] },
    });
    await realm.admin('DELETE', `/components/${provider.id}`);
    await sleep(1200);
    await load.sees('ok', 200);
    expect([await statusWith((await realm.login('operator')).access_token), await statusWith(old)]).toEqual([200, 401]);
    expect(await load.stop()).toEqual(['ok', 'refused']);
  });

  test('Redis hangs, is killed, and comes back', async () => {
    const redis = await new Redis(await freePort()).start();
    onTestFinished(() => redis.stop());
    const load = underLoad(await start({ store: { url: redis.url } }), () => r.nonce(randomUUID()));
    await load.sees('ok');
    redis.process!.signal('SIGSTOP');
    await load.sees('unavailable');
    await redis.process!.stop('SIGKILL');
    await load.sees('unavailable');
    await redis.start();
    await load.sees('ok', 100);
    expect(await load.stop()).toEqual(['ok', 'refused', 'unavailable']);
  });

  test('SIGTERM loses no request that was taken', async () => {
    const sts = await start();
    const agent = new Agent({ keepAlive: true });
    const outcomes: string[] = [];
    // As a load balancer does, a caller leaves once it is told that the connection closes.
    const callers = Array.from({ length: 32 }, async () => {
      for (let isOpen = true; isOpen;) {
        const { status, headers } = await sts.call('/sts', { body: r.issue(), agent });
        outcomes.push(String(status));
        isOpen = headers.connection !== 'close';
      }
    });
    await eventually(() => outcomes.length > 300);
    expect(await sts.process.stop()).toBe(0);
    await Promise.all(callers);
    expect(new Set(outcomes)).toEqual(new Set(['200']));
  });

  test('SIGKILL loses no cancellation that was acknowledged', async () => {
    const first = await startSts();
    const cancelled: string[] = [];
    const cancelling = async () => {
      for (;;) {
        const { token } = await first.soap(r.issue());
        if ((await first.soap(r.cancel(token))).status === 200) cancelled.push(token);
      }
    };
    const callers = Promise.allSettled(Array.from({ length: 16 }, cancelling));
    await eventually(() => cancelled.length > 200, 60);
    await first.process.stop('SIGKILL');
    await callers;
    const second = await startSts({ port: first.port }, { folder: first.folder });
    for (const token of cancelled)
      expect((await second.soap(r.validate(token))).reason).toBe('The token was cancelled.');
  });
});
