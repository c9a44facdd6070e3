import { scryptSync } from 'node:crypto';
import { expect, test } from 'vitest';
import * as r from '../support/requests.js';
import { cli, startSts } from '../support/sts.js';

test('a hashed password lets its user in, and neither another nor the hash itself does', async () => {
  const passwordHash = (await cli(['hash-password'], { input: 'pässword\n' })).stdout.trim();
  const [, , cost, salt, key] = passwordHash.split('$');
  expect([
    cost,
    scryptSync('pässword', Buffer.from(salt, 'base64'), 32, { N: 16_384, r: 8, p: 5 }).toString('base64'),
  ]).toEqual(['ln=14,r=8,p=5', `${key}=`]);
  const sts = await startSts({}, { files: { 'users.json': [{ username: 'alice', passwordHash }] } });
  const statuses = [];
  for (const password of ['wrong', 'pässword', 'pässword', 'wrong', passwordHash])
    statuses.push((await sts.soap(r.issue('', r.login('alice', password)))).status);
  expect(statuses).toEqual([500, 200, 200, 500, 500]);

  const digest = await sts.soap(
    r
      .issue('', r.login('alice', btoa('x'.repeat(20)), `${r.nonce('n')}<u:Created>${r.inSeconds(0)}</u:Created>`))
      .replace('<o:Password>', `<o:Password Type="${r.WSS}-username-token-profile-1.0#PasswordDigest">`),
  );
  expect((await sts.logOf(digest)).cause).toContain('passwordHash');
  for (const [user, problem] of [
    [{ passwordHash: '$2b$10$abc' }, 'hash-password'],
    [{ passwordHash, password: 'x' }, 'not both'],
    [{}, 'missing'],
  ] as const)
    expect(await sts.reload({}, { 'users.json': [{ username: 'alice', ...user }] })).toContain(problem);
  await sts.reload(
    {},
    {
      'users.json': [
        { username: 'alice', passwordHash: (await cli(['hash-password'], { input: 'new' })).stdout.trim() },
      ],
    },
  );
  expect((await sts.soap(r.issue('', r.login('alice', 'pässword')))).status).toBe(500);
});
