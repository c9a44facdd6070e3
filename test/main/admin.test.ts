import { beforeAll, describe, expect, test } from 'vitest';
import { basic, bearer } from '../support/http.js';
import { createRealm, noKeycloak, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

describe.skipIf(noKeycloak)('the admin routes', () => {
  let realm: Realm;
  let sts: Sts;
  let headers: object;
  const admin = (path: string, method = 'GET') => sts.call(path, { method, headers });
  const verdict = async (token: string) => (await sts.soap(r.validate(token, '', r.login('gateway')))).verdict;

  beforeAll(async () => {
    realm = await createRealm();
    sts = await startSts({ keycloak: realm.settings, peerChannel: { password: 'mesh-secret' } });
    headers = bearer((await realm.login('operator', 'sts')).access_token);
  });

  test("are 401 without a token or with another client's, and 403 without the role", async () => {
    const paths = Object.entries<object>((await sts.call('/openapi.json')).json.paths).filter(([path]) =>
      /^\/(admin|metrics)/.test(path),
    );
    const callers = [
      {},
      basic('operator'),
      bearer((await realm.login('operator', 'other')).access_token),
      bearer((await realm.login('alice')).access_token),
    ];
    expect(paths).toHaveLength(8);
    for (const [path, methods] of paths) {
      const statusFor = async (as: object) =>
        (await sts.call(path.replace(/{\w+}/, 'alice'), { method: Object.keys(methods)[0].toUpperCase(), headers: as }))
          .status;
      expect(await Promise.all(callers.map(statusFor)), path).toEqual([401, 401, 401, 403]);
    }
  });

  test('show health, keys, and the settings without their secrets', async () => {
    expect((await admin('/admin/health')).json.checks.map(({ name, ok }: any) => `${name} ${ok}`).sort()).toEqual([
      'keycloak true',
      'log true',
      'signing certificate true',
      'store true',
    ]);
    expect((await admin('/admin/keys')).json.certificates).toMatchObject([
      { use: 'signing', id: (await sts.call('/.well-known/jwks.json')).json.keys[0].kid },
    ]);
    const settings = await admin('/admin/settings');
    expect(settings.json.keycloak).toMatchObject({ realm: realm.name, clientSecret: '(hidden)' });
    expect(settings.text).not.toMatch(/sts-secret|mesh-secret/);
  });

  test('find a failed request by its id or its user, also after many good ones', async () => {
    const id = (await sts.soap(r.issue('', r.login('Mallory', 'wrong')))).value('RequestId');
    for (let round = 0; round < 21; round++)
      await Promise.all(Array.from({ length: 50 }, () => sts.call('/sts', { body: r.issue() })));
    for (const search of [id, 'mallory']) {
      expect((await admin(`/admin/requests?search=${search}`)).json.requests).toMatchObject([
        { requestId: id, cause: expect.stringContaining('Invalid user credentials') },
      ]);
    }
    expect((await admin('/admin/requests')).json.requests).toHaveLength(200);
  });

  test('cancel a token or a context by its id', async () => {
    for (const type of [r.SAML2, r.JWT, r.SCT]) {
      const reply = await sts.soap(r.issue(r.tokenType(type)));
      const { tokenId } = await sts.logOf(reply);
      expect([
        await verdict(reply.token),
        (await admin(`/admin/tokens/${tokenId}`, 'DELETE')).status,
        await verdict(reply.token),
      ]).toEqual(['valid', 204, 'invalid']);
    }
    expect((await admin('/admin/tokens/_mistyped', 'DELETE')).status).toBe(404);
  });

  test("end one user's tokens, and not a later one or another user's", async () => {
    const [alices, bobs] = [(await sts.soap(r.issue())).token, (await sts.soap(r.issue('', r.login('bob')))).token];
    expect([
      (await admin('/admin/users/ALICE/tokens', 'DELETE')).status,
      (await admin('/admin/users/nobody/tokens', 'DELETE')).status,
    ]).toEqual([204, 404]);
    expect([await verdict(alices), await verdict(bobs), await verdict((await sts.soap(r.issue())).token)]).toEqual([
      'invalid',
      'valid',
      'valid',
    ]);
    expect((await sts.soap(r.renew(alices))).code).toBe('wst:UnableToRenew');
  });

  test('clear the login cache', async () => {
    const status = async () => (await sts.soap(r.issue('', r.login('bob')))).status;
    await status();
    await realm.setEnabled('bob', false);
    expect([await status(), (await admin('/admin/login-cache', 'DELETE')).status, await status()]).toEqual([
      200, 204, 500,
    ]);
  });

  test('give metrics, with no name of a user', async () => {
    const { text } = await admin('/metrics');
    expect(text).toMatch(/sts_requests_total{operation="issue",result="FailedAuthentication"} 2/);
    for (const name of [
      'request_duration_seconds_count',
      'keycloak_duration_seconds_count{call="password grant"}',
      'cache_lookups_total{cache="login",result="hit"}',
      'certificate_expiry_seconds{use="signing"',
    ]) {
      expect(text).toContain(`sts_${name}`);
    }
    expect(text).not.toMatch(/alice|bob|mallory/i);
  });
});
