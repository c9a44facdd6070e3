import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { PARTNER } from '../support/partner.js';
import { createRealm, noKeycloak } from '../support/realm.js';
import * as r from '../support/requests.js';
import { proving, reference } from '../support/secured.js';
import { eventually, folderWith, startSts, type Sts } from '../support/sts.js';

describe.skipIf(noKeycloak)('two processes on one Redis', () => {
  let redis: Redis;
  let pair: Sts[];
  const bob = r.login('bob');
  const withNonce = () => r.issue('', r.login('bob', undefined, r.nonce(randomUUID())));

  beforeAll(async () => {
    redis = await new Redis(await freePort()).start();
    const realm = await createRealm({ passwordPolicy: '', quickLoginCheckMilliSeconds: 1000 });
    // They start together on one folder, and must agree on one key.
    const settings = {
      issuer: PARTNER,
      dataDir: folderWith(),
      store: { url: redis.url },
      usersFile: 'bob.json',
      keycloak: { ...realm.settings, loginCacheSeconds: 0 },
    };
    const files = { 'bob.json': [{ username: 'bob', password: 'bob-password' }] };
    pair = await Promise.all([startSts(settings, { files }), startSts(settings, { files })]);
  });
  afterAll(() => redis.stop());

  test('a token of one validates, renews and cancels on the other', async () => {
    const [one, other] = pair;
    const { token } = await one.soap(r.issue());
    expect((await other.soap(r.validate(token))).verdict).toBe('valid');
    const renewed = (await other.soap(r.renew(token))).token;
    expect([(await one.soap(r.validate(token))).verdict, (await one.soap(r.validate(renewed))).verdict]).toEqual([
      'invalid',
      'valid',
    ]);
    await other.soap(r.cancel(renewed));
    expect((await one.soap(r.validate(renewed))).verdict).toBe('invalid');
  });

  test('a context of one signs requests to the other', async () => {
    const context = await pair[0].soap(r.issue(r.tokenType(r.SCT), bob));
    const request = proving(
      Buffer.from(context.value('BinarySecret')!, 'base64'),
      reference(context.value('Identifier')!),
      '',
      r.rst(),
    );
    expect([(await pair[1].soap(request)).subject, (await pair[0].soap(request)).code]).toEqual([
      'bob',
      'wsse:InvalidSecurity',
    ]);
  });

  test('of one nonce, or one renewal, sent to both at once, exactly one is accepted', async () => {
    for (let round = 0; round < 15; round++) {
      for (const request of [withNonce(), r.renew((await pair[0].soap(r.issue('', bob))).token, '', bob)]) {
        expect((await Promise.all(pair.map(async (sts) => (await sts.soap(request)).status))).sort()).toEqual([
          200, 500,
        ]);
      }
    }
  });

  test('parallel logins of one user across both all succeed', async () => {
    const replies = await Promise.all(
      Array.from({ length: 64 }, (_, index) => sleep(index * 8).then(() => pair[index % 2].soap(r.issue()))),
    );
    expect(replies.map(({ status }) => status)).toEqual(Array(64).fill(200));
  });

  test('with Redis down, what needs it is a 503, and it recovers by itself', async () => {
    const [sts] = pair;
    const { token } = await sts.soap(r.issue('', bob));
    await sts.soap(r.cancel(token, '', bob));
    await redis.process!.stop('SIGKILL');
    for (const request of [
      withNonce(),
      r.validate(token, '', bob),
      r.renew(token, '', bob),
      r.cancel(token, '', bob),
      r.issue(r.tokenType(r.SCT), bob),
    ]) {
      expect((await sts.soap(request)).status).toBe(503);
    }
    expect([(await sts.soap(r.issue('', bob))).status, (await sts.call('/health/ready')).json.checks.store]).toEqual([
      200,
      'down',
    ]);
    await redis.start();
    await eventually(async () => (await sts.soap(withNonce())).status === 200);
    expect((await sts.soap(r.validate(token, '', bob))).reason).toBe('The token was cancelled.');
  });
});
