import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../tools/servers/server-process.js';
import { bearer } from '../support/http.js';
import { filesOf, identity } from '../support/pki.js';
import { client, createRealm, KEYCLOAK_URL, noKeycloak, serviceAccount, type Realm } from '../support/realm.js';
import { issue } from '../support/requests.js';
import { DENY } from '../support/rules.js';
import { cli, folderWith, startSts } from '../support/sts.js';

describe.skipIf(noKeycloak)('setup', () => {
  let realm: Realm;
  const setup = (cwd: string, ...args: string[]) =>
    cli(
      [
        'setup',
        '--keycloak-url',
        KEYCLOAK_URL.replace('/auth', ''),
        '--realm',
        realm.name,
        '--client-id',
        'made',
        '--json',
        ...args,
      ],
      { cwd, input: 'password' },
    );
  const outcomes = ({ json }: { json: any }) => [...new Set(json.steps.map(({ outcome }: any) => outcome))];

  beforeAll(async () => {
    realm = await createRealm();
    await realm.admin('DELETE', '/roles/sts-delegate');
  });

  test('changes nothing in a dry run, then makes what works with the least rights, and can be run again', async () => {
    const cwd = folderWith();
    expect(outcomes(await setup(cwd, '--dry-run'))).toContain('would make');
    expect([readdirSync(cwd), await realm.admin('GET', '/clients?clientId=made')]).toEqual([[], []]);

    expect(await setup(cwd)).toMatchObject({ code: 0, json: { ok: true } });
    const snapshot = () => [
      readFileSync(join(cwd, 'sts.yaml'), 'utf8'),
      readFileSync(join(cwd, 'data/keys/ring.json'), 'utf8'),
    ];
    const before = snapshot();
    expect([outcomes(await setup(cwd)), snapshot(), statSync(join(cwd, 'sts.yaml')).mode & 0o777]).toEqual([
      ['kept'],
      before,
      0o600,
    ]);
    const { clientMappings } = await realm.admin(
      'GET',
      `/users/${await realm.idOf('service-account-made')}/role-mappings`,
    );
    expect(clientMappings['realm-management'].mappings.map(({ name }: any) => name)).toEqual(['view-users']);
    expect((await realm.admin('GET', '/roles/sts-delegate')).name).toBe('sts-delegate');

    const { keycloak } = parse(before[0]);
    const sts = await startSts({ keycloak });
    expect((await sts.soap(issue())).claims.role).toEqual(['employee']);
    const form = {
      grant_type: 'password',
      client_id: 'made',
      client_secret: keycloak.clientSecret,
      username: 'operator',
      password: 'operator-password',
    };
    const { access_token } = await (
      await fetch(realm.tokenUrl, { method: 'POST', body: new URLSearchParams(form) })
    ).json();
    expect((await sts.call('/metrics', { headers: bearer(access_token) })).status).toBe(200);
  });

  test('says that it changes a client that exists, and that the form takes no DOMAIN\\name', async () => {
    const cwd = folderWith();
    await setup(cwd, '--client-id', 'moved');
    const settings = {
      ...parse(readFileSync(join(cwd, 'sts.yaml'), 'utf8')),
      directory: { domain: 'CORP' },
      relyingParties: [{ audience: 'urn:a', replyUrls: ['https://a.example.org/'] }],
    };
    // A theme that has been chosen stays, also where windows-names is installed.
    const [{ id }] = await realm.admin('GET', '/clients?clientId=moved');
    await realm.admin('PUT', `/clients/${id}`, { attributes: { login_theme: 'keycloak.v2' } });
    const { json } = await setup(folderWith({ 'sts.yaml': settings }, cwd), '--client-id', 'moved');
    expect.soft(json.steps).toContainEqual({ what: 'the client moved', outcome: 'changed' });
    expect(json.findings.map(({ message }: any) => message)).toContainEqual(
      expect.stringMatching(/windows-names.*CORP\\name/),
    );
  });

  test("refuses an application's client, a wrong password and an unknown realm", async () => {
    expect((await setup(folderWith(), '--client-id', 'app')).stderr).toContain('setup did not make it');
    expect((await setup(folderWith(), '--admin-user', 'nobody')).stderr).toContain('Check --admin-user');
    expect(await setup(folderWith(), '--realm', 'unknown')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('has no realm unknown'),
    });
  });
});

describe.skipIf(noKeycloak)('doctor', () => {
  let realm: Realm;
  const named = (clientId: string) => ({ clientId, clientSecret: `${clientId}-secret` });

  async function doctor(keycloak: object, more = {}, { files = {}, env = {} } = {}) {
    const cwd = folderWith({ 'sts.yaml': { keycloak: { ...realm.settings, ...keycloak }, ...more }, ...files });
    const { code, json } = await cli(['doctor', '--json'], { cwd, env });
    const at = (level: string) => json.findings.filter((finding: any) => finding.level === level);
    expect([...at('failure'), ...at('warning')].filter(({ fix }) => !fix)).toEqual([]);
    return {
      code,
      failures: at('failure').map(({ check }: any) => check),
      warnings: at('warning').map(({ check }: any) => check),
    };
  }

  beforeAll(async () => {
    const withAccount = { serviceAccountsEnabled: true };
    realm = await createRealm({
      clients: [
        client('no-grants', { ...withAccount, directAccessGrantsEnabled: false }),
        ...['no-rights', 'query-only', 'mighty'].map((name) => client(name, withAccount)),
      ],
      users: [
        serviceAccount('no-grants', 'view-users'),
        serviceAccount('query-only', 'query-users'),
        serviceAccount('mighty', 'realm-admin'),
      ],
    });
  });

  test('passes a good set-up', async () => {
    expect(await doctor({})).toEqual({ code: 0, failures: [], warnings: ['signing key', 'relyingParties'] });
  });

  test.each<[string, () => Promise<object> | object, object?]>([
    ['keycloak address', () => ({ url: KEYCLOAK_URL.replace('/auth', '') })],
    ['keycloak address', async () => ({ url: `http://127.0.0.1:${await freePort()}` })],
    ['keycloak realm', () => ({ realm: 'unknown' })],
    ['keycloak client', () => named('unknown')],
    ['client secret', () => ({ clientSecret: 'wrong' })],
    ['direct grants', () => named('no-grants')],
    ['service account', () => named('other')],
    ['view-users', () => named('no-rights')],
    ['view-users', () => named('query-only')],
    ['view-clients', () => ({}), { claims: [{ name: 'rights', uri: 'urn:rights', client: 'app' }] }],
    ['keycloak admin', () => ({ adminUsername: 'admin', adminPassword: 'password' })],
    ['settings', () => ({ relm: 'x' })],
    ['store', () => ({}), { store: { url: 'redis://127.0.0.1:1' } }],
  ])('finds a fault in: %s (%#)', async (check, keycloak, more) => {
    expect(await doctor(await keycloak(), more)).toMatchObject({ code: 1, failures: [check] });
  });

  test('finds clocks that differ, and an expired certificate', async () => {
    const files = {
      'fast.cjs': 'const { now } = Date; Date.now = () => now() + 3_600_000;',
      ...filesOf('old', await identity('CN=old', { days: -1 })),
    };
    const { failures } = await doctor(
      {},
      { signing: { key: 'old.key', cert: 'old.crt' } },
      { files, env: { NODE_OPTIONS: '--require ./fast.cjs' } },
    );
    expect(failures).toEqual(['clocks', 'signing certificate']);
  });

  test('names each identity provider whose session outlives a sign-out', async () => {
    const url = 'https://idp.example.org/';
    const oidc = { authorizationUrl: url, tokenUrl: url, clientId: 'a', clientAuthMethod: 'client_secret_post' };
    for (const [alias, providerId, config] of [
      ['oidc-stays', 'oidc', oidc],
      ['oidc-ends', 'oidc', { ...oidc, logoutUrl: url }],
      ['saml-stays', 'saml', { singleSignOnServiceUrl: url }],
      ['saml-ends', 'saml', { singleSignOnServiceUrl: url, singleLogoutServiceUrl: url }],
    ] as const) {
      await realm.admin('POST', '/identity-provider/instances', { alias, providerId, config, enabled: true });
      onTestFinished(() => realm.admin('DELETE', `/identity-provider/instances/${alias}`));
    }
    const keycloak = { ...realm.settings, ...named('mighty'), ownIdentityProviders: ['saml-stays'] };
    const { stdout } = await cli(['doctor'], { cwd: folderWith({ 'sts.yaml': { keycloak } }) });
    expect(stdout.match(/\S+(?= has no logout URL)/g)?.sort()).toEqual(['oidc-stays', 'saml-stays']);
  });

  test('warns of a deny in acceptance rules, and of claims that undo pairwise ids', async () => {
    const nameId = { source: 'pairwise' };
    const settings = {
      keycloak: realm.settings,
      trust: { issuers: ['denies', 'copies'].map((name) => ({ name, identityProvider: name, claimRules: name })) },
      relyingParties: [
        { audience: 'urn:default', nameId },
        { audience: 'urn:upn', nameId, claims: ['role', 'upn'] },
        { audience: 'urn:role', nameId, claims: ['role'] },
        { audience: 'urn:named' },
      ],
    };
    const cwd = folderWith({ 'sts.yaml': settings, denies: `=> ${DENY}`, copies: 'c:[] => issue(claim = c);' });
    const { stdout } = await cli(['doctor'], { cwd });
    expect.soft(stdout.match(/\S+(?= issue a deny)/g)).toEqual(['denies']);
    expect.soft(stdout).toContain('pairwise ids: They can change');
    expect(stdout.match(/(?<=pairwise ids: )\S+ also gets [\w, ]+(?=, by)/g)).toEqual([
      'urn:default also gets name, email',
      'urn:upn also gets upn',
    ]);
  });

  test('warns of unsafe choices', async () => {
    const more = {
      host: '0.0.0.0',
      allowPlainHttp: true,
      relyingParties: [{ audience: 'urn:a', signatureAlgorithm: 'rsa-sha1' }],
    };
    expect(await doctor({ ...named('mighty'), loginCacheSeconds: 3600 }, more)).toMatchObject({
      code: 0,
      warnings: expect.arrayContaining(['least rights', 'allowPlainHttp', 'keycloak.loginCacheSeconds', 'SHA-1']),
    });
  });
});
