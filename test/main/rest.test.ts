import { setTimeout as sleep } from 'node:timers/promises';
import { inflateRawSync } from 'node:zlib';
import { validate } from '@readme/openapi-parser';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic, bearer } from '../support/http.js';
import { PARTNER } from '../support/partner.js';
import { createRealm, noKeycloak, type Realm } from '../support/realm.js';
import { Reply, verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const TYPE = 'urn:ietf:params:oauth:token-type:';

describe.skipIf(noKeycloak)('REST and OAuth', () => {
  let realm: Realm;
  let sts: Sts;
  const get = (path: string, headers = {}) => sts.call(path, { headers: { ...basic('alice'), ...headers } });
  const post = (query: string, body: string, method = 'POST', name = 'alice') =>
    sts.call(`/token${query}`, { body, method, headers: basic(name) });

  beforeAll(async () => {
    realm = await createRealm();
    sts = await startSts({
      keycloak: { ...realm.settings, loginCacheSeconds: 1 },
      relyingParties: [{ audience: r.PAYROLL }],
      allowNoAudience: true,
    });
  });

  test('GET gives a token as XML, text or JSON', async () => {
    const { text } = await get(`/token/saml2.0?appliesTo=${r.PAYROLL}&claim=roles&claim=emailaddress`);
    expect([new Xml(text).audiences, new Xml(text).claims, verifies(text, sts.certificate)]).toEqual([
      [r.PAYROLL],
      { role: ['employee'], emailaddress: ['alice@example.org'] },
      true,
    ]);
    const deflated = (await get('/token/saml1.1', { accept: 'text/plain' })).text;
    expect(new Xml(inflateRawSync(Buffer.from(deflated, 'base64')).toString()).one('Assertion').namespaceURI).toBe(
      r.SAML11,
    );
    expect(
      decodeJwt((await get('/token/jwt', { accept: 'application/xml;q=0.5, application/json' })).json.token).sub,
    ).toBe('alice');
    expect(new Xml((await get(`/token/${encodeURIComponent(r.JWT)}`)).text).document.documentElement.tagName).toBe(
      'TokenWrapper',
    );
    expect(new Xml((await get('/token/sct?wstrustResponse=true')).text).childNames('RequestedProofToken')).toEqual([
      'BinarySecret',
    ]);
  });

  test('POST and DELETE take a RequestSecurityToken', async () => {
    const on = async (operation: string, token: string) =>
      new Reply(await post(`?action=${operation.toLowerCase()}`, r.rst(r.target(operation, token), operation)));
    const issued = new Reply(await post('', r.rst()));
    const { token } = await on('Renew', issued.token);
    expect([issued.status, (await on('Validate', token)).verdict]).toEqual([200, 'valid']);
    expect((await post('', r.rst(r.target('Cancel', token), 'Cancel'), 'DELETE')).text).toContain(
      'RequestedTokenCancelled',
    );
    expect((await on('Validate', token)).verdict).toBe('invalid');
  });

  test('and its short form in JSON', async () => {
    const { token } = (await post('', JSON.stringify({ tokenType: 'saml1.1', appliesTo: r.PAYROLL }))).json;
    expect((await post('?action=validate', JSON.stringify({ token }))).json).toEqual({
      valid: true,
      reason: 'The token is valid.',
    });
    expect((await post('', JSON.stringify({ token }), 'DELETE')).json).toEqual({ cancelled: true });
  });

  test.each<[number, string, () => ReturnType<typeof get>]>([
    [401, 'no credentials', () => sts.call('/token/saml')],
    [401, 'a wrong password', () => get('/token/saml', basic('bob', 'wrong'))],
    [400, 'an unknown audience', () => get(`/token/saml?appliesTo=${PARTNER}`)],
    [400, 'a misspelled parameter', () => get(`/token/saml?appliesto=${r.PAYROLL}`)],
    [400, 'an unknown type', () => get('/token/kerberos')],
    [400, 'SAML as JSON', () => get('/token/saml', { accept: 'application/json' })],
    [406, 'an unknown Accept', () => get('/token/saml', { accept: 'image/png' })],
    [400, 'an action that the body contradicts', () => post('?action=validate', r.rst())],
    [400, 'broken JSON', () => post('', '{"token":')],
    [
      403,
      "another user's token",
      async () => post('?action=cancel', JSON.stringify({ token: (await get('/token/saml')).text }), 'POST', 'bob'),
    ],
    [413, 'a huge body', () => post('', ' '.repeat(1_100_000))],
    [404, 'an unknown route', () => post('/KeyExchangeToken', r.rst())],
  ])('%i for %s, as a problem', async (status, _, send) => {
    const { headers, json } = await send();
    expect([headers['content-type'], json.status, json.requestId]).toEqual([
      expect.stringContaining('application/problem+json'),
      status,
      headers['x-request-id'],
    ]);
  });

  test('the OpenAPI document is valid, and every route in it exists', async () => {
    const { json } = await sts.call('/openapi.json');
    expect(await validate(structuredClone(json))).toMatchObject({ valid: true });
    const routes = Object.entries<object>(json.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method.toUpperCase(), path.replace(/{\w+}/, 'x')]),
    );
    expect(routes.length).toBeGreaterThan(14);
    for (const [method, path] of routes) expect((await sts.call(path, { method })).status, path).not.toBe(404);
  });

  describe('a Keycloak access token', () => {
    const binary = (token: string) =>
      `<o:BinarySecurityToken ValueType="${r.JWT}">${Buffer.from(token).toString('base64')}</o:BinarySecurityToken>`;
    function exchange(subject_token: string, more = {}) {
      const configuration = new oidc.Configuration(
        { issuer: sts.url, token_endpoint: `${sts.url}/oauth/token` },
        'app',
        {},
        oidc.None(),
      );
      oidc.allowInsecureRequests(configuration);
      return oidc.genericGrantRequest(configuration, EXCHANGE, {
        subject_token,
        subject_token_type: `${TYPE}access_token`,
        ...more,
      });
    }

    test('gets SAML in SOAP, on behalf of its user, in REST and by RFC 8693', async () => {
      const { access_token: token } = await realm.login('alice');
      const exchanged = await exchange(token, { requested_token_type: `${TYPE}saml2`, audience: r.PAYROLL });
      expect(exchanged).toMatchObject({ issued_token_type: `${TYPE}saml2`, token_type: 'n_a', expires_in: 1800 });
      const assertions = [
        (await sts.soap(r.issue('', binary(token)))).token,
        (await sts.soap(r.issue('', ''), '/sts', { headers: bearer(token) })).token,
        (await sts.soap(r.issue(`<t:OnBehalfOf>${binary(token)}</t:OnBehalfOf>`, r.login('gateway')))).token,
        (await get('/token/saml', bearer(token))).text,
        Buffer.from(exchanged.access_token, 'base64url').toString(),
      ];
      for (const xml of assertions)
        expect([new Xml(xml).subject, new Xml(xml).claims.role, verifies(xml, sts.certificate)]).toEqual([
          'alice',
          ['employee'],
          true,
        ]);
      await expect(exchange(token, { audience: PARTNER })).rejects.toMatchObject({ error: 'invalid_target' });
    });

    test.each<[string, string, () => Promise<string>]>([
      ['an ID token', 'not a bearer access token', async () => (await realm.login('alice', 'sts')).id_token],
      ['a refresh token', 'neither ours', async () => (await realm.login('alice')).refresh_token],
      [
        "another client's token",
        'audience does not name',
        async () => (await realm.login('alice', 'other')).access_token,
      ],
      ["another realm's token", 'neither ours', async () => (await (await createRealm()).login('alice')).access_token],
      [
        'a JWT of the STS itself',
        'no credential',
        async () => (await get('/token/jwt', { accept: 'text/plain' })).text,
      ],
    ])('is not %s', async (_, cause, make) => {
      const token = await make();
      const reply = await get('/token/saml', bearer(token));
      expect([reply.status, (await sts.logOf(reply)).cause]).toEqual([401, expect.stringContaining(cause)]);
      await expect(exchange(token)).rejects.toMatchObject({ error: 'invalid_request' });
    });

    test('stops counting after a logout', async () => {
      const { access_token: token } = await realm.login('bob');
      expect((await get('/token/saml', bearer(token))).status).toBe(200);
      await realm.admin('POST', `/users/${await realm.idOf('bob')}/logout`);
      await sleep(1100);
      expect((await get('/token/saml', bearer(token))).status).toBe(401);
    });
  });
});
