import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { Keycloak } from '../../tools/servers/keycloak.js';
import { freePort } from '../../tools/servers/server-process.js';
import { createRealm, user } from '../support/realm.js';
import * as r from '../support/requests.js';
import { PERMIT } from '../support/rules.js';
import { cli, folderWith, startSts } from '../support/sts.js';
import { readdirSync, readFileSync } from 'node:fs';

async function start(version: '24.0.5' | '22.0.5') {
  const keycloak = await new Keycloak(await freePort(), true, version).start();
  onTestFinished(() => keycloak.stop());
  return keycloak.url;
}

// `npm test` runs the same files against the newest release.
test('the main tests that use Keycloak pass on the oldest supported release', { timeout: 1_200_000 }, async () => {
  const files = readdirSync('test/main')
    .map((name) => `test/main/${name}`)
    .filter((file) => readFileSync(file, 'utf8').includes('createRealm('));
  const env = { ...process.env, TEST_KEYCLOAK_URL: await start('24.0.5'), NO_COLOR: '1' };
  const { stdout, stderr } = await promisify(execFile)(
    'node_modules/.bin/vitest',
    // One worker, because this run takes the place of one among the system tests.
    ['run', '--project', 'main', '--maxWorkers=1', ...files],
    { env },
  ).catch((error) => error);
  expect(stdout, stderr).toMatch(new RegExp(`Test Files +${files.length} passed`));
});

test('an older release is refused where a feature would fail open', async () => {
  const url = await start('22.0.5');
  const realm = await createRealm({ users: [user('trudy', { attributes: { upn: ['ceo@example.org'] } })] }, url);
  const withRules = {
    keycloak: realm.settings,
    port: await freePort(),
    relyingParties: [{ audience: 'urn:a', authorizationRules: 'a.rules' }],
  };
  const refusals = [
    await cli(['serve'], { cwd: folderWith({ 'sts.yaml': withRules, 'a.rules': `=> ${PERMIT}` }) }),
    await cli(['setup', '--keycloak-url', url, '--realm', realm.name, '--force'], {
      env: { KC_ADMIN_PASSWORD: 'password' },
    }),
  ];
  for (const { code, stderr } of refusals)
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Keycloak 22\.0\.5 .* Upgrade to Keycloak 24/)]);
  const plain = await startSts({ keycloak: realm.settings });
  expect(await plain.soap(r.issue(r.claims('name', 'upn?'), r.login('trudy')))).toMatchObject({
    subject: 'trudy',
    claims: { name: ['trudy'] },
  });
  expect((await plain.soap(r.issue(r.claims('upn?'), r.login('trudy')))).claims).toEqual({});
});
