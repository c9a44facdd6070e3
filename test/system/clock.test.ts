import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { wallClock } from '../support/clock.js';
import { createRealm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { eventually, startSts } from '../support/sts.js';

// The embedded store sweeps every five seconds.
const SWEEP_MILLISECONDS = 6000;
const withNonce = () => r.issue('', r.login('alice', undefined, r.nonce(randomUUID())));

test.concurrent.for([
  [2, false],
  [72, true],
  [-2, false],
] as const)(
  'a clock that is off by %i hours revives no token and no nonce (restart: %s)',
  async ([hours, restarts], { expect: check }) => {
    const clock = wallClock();
    let sts = await startSts({}, { env: clock.env });
    const [before, during] = [withNonce(), withNonce()];
    const { token } = await sts.soap(before);
    check((await sts.soap(r.cancel(token))).status).toBe(200);
    clock.setOffset(hours);
    await eventually(() =>
      sts.log.find(
        ({ msg }) => msg === `The clock has jumped ${hours > 0 ? 'ahead' : 'back'} by ${Math.abs(hours) * 3600} s.`,
      ),
    );
    if (restarts)
      sts = await sts.process.stop().then(() => startSts({ port: sts.port }, { env: clock.env, folder: sts.folder }));
    check([(await sts.soap(before)).code, (await sts.soap(during)).status]).toEqual(['wsse:InvalidSecurity', 200]);
    await sleep(SWEEP_MILLISECONDS);
    clock.setOffset(0);
    await sleep(SWEEP_MILLISECONDS);
    check([
      (await sts.soap(r.validate(token))).reason,
      (await sts.soap(before)).code,
      (await sts.soap(during)).code,
    ]).toEqual(['The token was cancelled.', 'wsse:InvalidSecurity', 'wsse:InvalidSecurity']);
  },
);

test('a clock that is set back keeps no login in the cache', async () => {
  const [realm, clock] = [await createRealm(), wallClock()];
  const sts = await startSts({ keycloak: { ...realm.settings, loginCacheSeconds: 2 } }, { env: clock.env });
  const { token } = await sts.soap(r.issue());
  await realm.setEnabled('alice', false);
  clock.setOffset(-0.05);
  await sleep(2100);
  expect([(await sts.soap(r.issue())).code, (await sts.soap(r.validate(token, '', r.login('bob')))).verdict]).toEqual([
    'wsse:FailedAuthentication',
    'invalid',
  ]);
});
