import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { run } from '../../tools/servers/maven.js';
import { bareCopy } from '../support/checkout.js';
import { createRealm, noKeycloak } from '../support/realm.js';
import { verifies } from '../support/reply.js';
import * as r from '../support/requests.js';
import { folderWith, startSts } from '../support/sts.js';

// The lock file chooses the versions, so that a release in the registry cannot change the outcome. npm still installs
// only what the package declares.
async function install(what: string) {
  const folder = folderWith({
    'package.json': { private: true, type: 'module' },
    'package-lock.json': readFileSync('package-lock.json'),
  });
  await run('npm', ['install', '--no-audit', '--prefer-offline', '--loglevel=error', what], folder);
  return folder;
}

async function expectMainJob(folder: string) {
  const sts = await startSts(
    { keycloak: (await createRealm()).settings },
    { command: [join(folder, 'node_modules/.bin/keycloak-sts'), 'serve'] },
  );
  const reply = await sts.soap(readFileSync('docker/request.xml'));
  expect([reply.claims.role, verifies(reply.token, sts.certificate)]).toEqual([['employee'], true]);
}

describe.skipIf(noKeycloak)('installed outside the checkout', () => {
  let source: string;
  let packed: string;

  beforeAll(async () => {
    source = await bareCopy();
    const into = folderWith();
    await run('npm', ['pack', '--pack-destination', into], source);
    packed = await install(join(into, readdirSync(into)[0]));
  });

  test('from npm pack, it runs the main job', () => expectMainJob(packed));

  test('from a git URL, it runs the main job', async () => expectMainJob(await install(`git+file://${source}`)));

  test('it holds what runs, its types and the schema of its settings, and nothing else', () => {
    const home = join(packed, 'node_modules/keycloak-sts');
    const files = readdirSync(home, { recursive: true, encoding: 'utf8' }).filter(
      (name) => name.includes('.') && !name.startsWith('node_modules'),
    );
    expect(files.filter((name) => !/^dist\/bundle\/|\.d\.ts$/.test(name)).sort()).toEqual([
      'README.md',
      'dist/settings.schema.json',
      ...['footer.ftl', 'resources/js/windows-names.js', 'theme.properties'].map(
        (name) => `examples/keycloak-theme/windows-names/login/${name}`,
      ),
      'examples/proxy/haproxy.cfg',
      'examples/proxy/nginx.conf',
      'examples/systemd/keycloak-sts.service',
      'package.json',
      'scripts/Export-AdfsFarm.ps1',
    ]);
    expect(
      JSON.parse(readFileSync(join(home, 'dist/settings.schema.json'), 'utf8')).properties.keycloak.required,
    ).toEqual(['url', 'realm']);
  });

  test('its exports are few, and have types', async () => {
    const names = await run(
      process.execPath,
      ['-e', "import('keycloak-sts').then((all) => console.log(Object.keys(all).join(' ')))"],
      packed,
    );
    expect(names.trim()).toBe(
      'AUTHORITATIVE AccountDirectory AttributeStore ClaimUnreadable ClaimsHandler InvalidToken PasswordValidator RequestReader RequestRefused StsModule TokenCanceller TokenProvider TokenRenewer TokenStore TokenValidator serve unavailable',
    );
    folderWith(
      { 'use.ts': "import { ClaimsHandler } from 'keycloak-sts';\nexport class Unfinished extends ClaimsHandler {}" },
      packed,
    );
    const check = run(
      resolve('node_modules/.bin/tsc'),
      ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'use.ts'],
      packed,
    );
    await expect(check).rejects.toThrow(/missing implementations.*'sources', 'values'/);
  });

  test('the example adds a password source, a claims source and a store', async () => {
    cpSync('examples/extension', packed, { recursive: true });
    const port = await freePort();
    const files = { 'sts.yaml': readFileSync('examples/extension/sts.yaml') };
    const sts = await startSts(
      { port },
      {
        folder: packed,
        files,
        command: [process.execPath, 'server.mjs'],
        env: { STS_PORT: port, KIOSK_PASSWORD: 'open' },
      },
    );
    const kiosk = r.login('kiosk-lobby', 'open');
    const { token, claims } = await sts.soap(r.issue(r.appliesTo(), kiosk));
    expect([claims, (await sts.soap(r.issue(r.appliesTo(), r.login('kiosk-lobby', 'wrong')))).code]).toEqual([
      { name: ['kiosk-lobby'], site: ['lobby'] },
      'wsse:FailedAuthentication',
    ]);
    expect((await sts.soap(r.issue(r.appliesTo('urn:doors'), kiosk))).claims).toEqual({ door: ['front', 'lift'] });
    await sts.soap(r.cancel(token, '', kiosk));
    expect([(await sts.soap(r.validate(token, '', kiosk))).reason, existsSync(join(packed, 'data/store'))]).toEqual([
      'The token was cancelled.',
      false,
    ]);
  });
});
