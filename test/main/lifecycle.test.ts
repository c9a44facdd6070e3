import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { beforeAll, describe, expect, test } from 'vitest';
import { createRealm, noKeycloak, user, type Realm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { proving, pSha1, reference } from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

describe.skipIf(noKeycloak)('the life of a token', () => {
  let realm: Realm;
  let sts: Sts;
  const get = async (content = '', name = 'alice', audience = r.PAYROLL) =>
    (await sts.soap(r.issue(r.appliesTo(audience) + content, r.login(name)))).token;
  const verdict = async (token: string, content = '') =>
    (await sts.soap(r.validate(token, content, r.login('bob')))).verdict;
  const brief = () => `<t:Lifetime><u:Expires>${r.inSeconds(1.5)}</u:Expires></t:Lifetime>`;

  beforeAll(async () => {
    realm = await createRealm({
      users: ['leaver', 'reborn', 'mover'].map((name) => user(name, { realmRoles: ['employee'] })),
    });
    const relyingParties = [
      { audience: r.PAYROLL },
      { audience: 'urn:other' },
      { audience: 'urn:staff', requireRole: 'employee' },
    ];
    sts = await startSts({ keycloak: { ...realm.settings, loginCacheSeconds: 1 }, relyingParties });
  });

  describe.each([r.SAML2, r.SAML11, r.JWT])('%s', (type) => {
    test('validates, for its audience alone', async () => {
      const token = await get(r.tokenType(type));
      const reply = await sts.soap(r.validate(token, r.tokenType(`${r.T13}/RSTR/Status`)));
      expect([reply.childNames('Body'), reply.value('TokenType'), reply.value('Code')]).toEqual([
        ['RequestSecurityTokenResponse'],
        `${r.T13}/RSTR/Status`,
        `${r.T13}/status/valid`,
      ]);
      expect([await verdict(token, r.appliesTo()), await verdict(token, r.appliesTo('urn:other'))]).toEqual([
        'valid',
        'invalid',
      ]);
    });

    test('is renewed for its subject, and the old token ends', async () => {
      const token = await get(r.tokenType(type));
      expect((await sts.soap(r.renew(token, '', r.login('bob')))).reason).toContain('sts-delegate');
      const renewed = (await sts.soap(r.renew(token))).token;
      expect([
        await verdict(token),
        await verdict(renewed, r.appliesTo()),
        await verdict(renewed, r.appliesTo('urn:other')),
      ]).toEqual(['invalid', 'valid', 'invalid']);
      expect((await sts.soap(r.renew(token))).code).toBe('wst:UnableToRenew');
    });

    test('once cancelled neither validates nor renews, though it was cached', async () => {
      const token = await get(r.tokenType(type));
      expect((await sts.soap(r.cancel(token, '', r.login('bob')))).code).toBe('wst:RequestFailed');
      expect(await verdict(token)).toBe('valid');
      expect((await sts.soap(r.cancel(token))).childNames('RequestSecurityTokenResponse')).toEqual([
        'RequestedTokenCancelled',
      ]);
      expect([(await sts.soap(r.validate(token))).reason, (await sts.soap(r.renew(token))).code]).toEqual([
        'The token was cancelled.',
        'wst:UnableToRenew',
      ]);
    });
  });

  test('a JWT verifies with the published keys', async () => {
    const compact = new Xml(await get(r.tokenType(r.JWT))).value('TokenWrapper')!;
    const { payload, protectedHeader } = await jwtVerify(
      compact,
      createLocalJWKSet((await sts.call('/.well-known/jwks.json')).json),
      { issuer: sts.url, audience: r.PAYROLL },
    );
    expect([payload.sub, payload[`${r.IC}/claims/role`], protectedHeader.kid]).toEqual([
      'alice',
      'employee',
      expect.any(String),
    ]);
  });

  test('a cached token expires, and renews after that only with OK', async () => {
    const [plain, lenient] = await Promise.all([get(brief()), get(`${brief()}<t:Renewing OK="true"/>`)]);
    await verdict(plain);
    await sleep(1600);
    expect((await sts.soap(r.validate(plain))).reason).toContain('expired');
    expect([(await sts.soap(r.renew(plain))).code, (await sts.soap(r.renew(lenient))).subject]).toEqual([
      'wst:UnableToRenew',
      'alice',
    ]);
  });

  test('Renewing Allow="false" holds, and a renewal keeps its audience', async () => {
    expect((await sts.soap(r.renew(await get('<t:Renewing Allow="false"/>')))).reason).toContain('Allow="false"');
    expect((await sts.soap(r.renew(await get(), r.appliesTo('urn:other')))).reason).toContain('keeps the audience');
  });

  test('with renewBearerTokens: false, a bearer token is not renewed', async () => {
    const own = await startSts({ renewBearerTokens: false });
    const reply = await own.soap(r.renew((await own.soap(r.issue())).token));
    expect([reply.code, reply.reason]).toEqual(['wst:UnableToRenew', expect.stringContaining('renewBearerTokens')]);
  });

  test('neither renewal nor exchange gets past the greatest total age', async () => {
    const own = await startSts({ tokenLifetimeSeconds: 600, maxTokenAgeSeconds: 600 });
    const first = await own.soap(r.issue());
    await sleep(20);
    const exchanged = await own.soap(r.validate(first.token, r.tokenType(r.SAML11)));
    const renewed = await own.soap(r.renew(exchanged.token));
    expect([exchanged.value('Expires'), renewed.value('Expires')]).toEqual([
      first.value('Expires'),
      first.value('Expires'),
    ]);
  });

  test('a renewal reads the claims afresh, past the cache', async () => {
    const own = await startSts({ keycloak: realm.settings });
    const { token } = await own.soap(r.issue('', r.login('mover')));
    await realm.setRole('mover', 'manager', true);
    expect((await own.soap(r.renew(token, '', r.login('mover')))).claims.role).toEqual(['employee', 'manager']);
  });

  test('a delegate renews and cancels for others, and an admin cancels', async () => {
    const renewed = await sts.soap(r.renew(await get(), '', r.login('gateway')));
    expect([renewed.subject, renewed.claims.role]).toEqual(['alice', ['employee']]);
    for (const [token, name] of [
      [renewed.token, 'gateway'],
      [await get(), 'operator'],
    ]) {
      await sts.soap(r.cancel(token, '', r.login(name)));
      expect(await verdict(token)).toBe('invalid');
    }
  });

  test("a disabled user's token is invalid, and so is a deleted user's after the name is used again", async () => {
    const tokens = [await get('', 'leaver'), await get('', 'reborn')];
    expect([await verdict(tokens[0]), await verdict(tokens[1])]).toEqual(['valid', 'valid']);
    await realm.setEnabled('leaver', false);
    await realm.admin('DELETE', `/users/${await realm.idOf('reborn')}`);
    await realm.admin('POST', '/users', user('reborn'));
    await sleep(1100);
    expect([await verdict(tokens[0]), await verdict(tokens[1])]).toEqual(['invalid', 'invalid']);
  });

  test('a UsernameToken is validated, inline or by reference', async () => {
    expect([await verdict(r.login()), await verdict(r.login('alice', 'wrong'))]).toEqual(['valid', 'invalid']);
    expect((await sts.soap(r.validate(reference('#me'), '', r.login().replace('>', ' u:Id="me">')))).verdict).toBe(
      'valid',
    );
  });

  test("exchange gives the target's subject and claims, to its subject or a delegate", async () => {
    const token = await get(r.tokenType(r.JWT));
    const exchange = (name: string) => sts.soap(r.validate(token, r.tokenType(r.SAML2), r.login(name)));
    expect(await exchange('gateway')).toMatchObject({
      verdict: 'valid',
      subject: 'alice',
      audiences: [r.PAYROLL],
      claims: { role: ['employee'] },
    });
    expect([(await exchange('alice')).subject, (await exchange('bob')).code]).toEqual(['alice', 'wst:RequestFailed']);
    expect(
      (await sts.soap(r.validate('<x/>', r.tokenType(r.SAML2)))).childNames('RequestSecurityTokenResponse'),
    ).toEqual(['Status']);
  });

  test('Cancel has faults for a missing target, no canceller and a bad token', async () => {
    expect((await sts.soap(r.envelope(r.rst('', 'Cancel')))).code).toBe('wst:InvalidRequest');
    expect((await sts.soap(r.cancel(''))).code).toBe('wst:BadRequest');
    expect((await sts.soap(r.cancel(r.login()))).reason).toContain('no canceller');
    expect((await sts.soap(r.cancel((await get()).replace('>alice<', '>bob<')))).reason).toContain(
      'cannot be cancelled',
    );
  });

  describe.each(['OnBehalfOf', 'ActAs'])('%s', (element) => {
    const delegate = (inner: string, name = 'gateway', audience = 'urn:staff') =>
      sts.soap(r.issue(`${r.appliesTo(audience)}<t:${element}>${inner}</t:${element}>`, r.login(name)));

    test("gives a delegate the user's claims, and the log names both", async () => {
      const reply = await delegate(await get());
      expect([reply.subject, reply.claims.role, reply.claims.ActAs]).toEqual(
        element === 'ActAs' ? ['gateway', ['employee'], ['alice']] : ['alice', ['employee'], undefined],
      );
      expect(await sts.logOf(reply)).toMatchObject({ user: 'gateway', subject: 'alice' });
    });

    test('is for delegates alone', async () => {
      expect((await delegate(await get(), 'bob')).reason).toContain('needs the role sts-delegate');
    });

    test('verifies the inner token', async () => {
      expect((await delegate(r.login('alice', 'wrong'))).reason).toContain('is invalid');
      expect((await delegate((await get('', 'bob')).replace('>bob<', '>alice<'))).reason).toContain('is invalid');
      expect((await delegate('<o:UsernameToken><o:Username>alice</o:Username></o:UsernameToken>')).status).toBe(500);
    });

    test("applies the party's rules to the inner user", async () => {
      expect((await delegate(r.login('bob'))).reason).toContain('role employee');
    });
  });

  describe('batches', () => {
    const batchOf = (operation: string, contents: string[]) =>
      sts.soap(r.envelope(r.batch(contents.map((content) => r.rst(content, `Batch${operation}`)))));

    test('answer in order', async () => {
      const issued = await batchOf('Issue', [r.appliesTo(), r.appliesTo('urn:other')]);
      expect(issued.audiences).toEqual([r.PAYROLL, 'urn:other']);
      const validated = await batchOf('Validate', [r.target('Validate', '<x/>'), r.target('Validate', issued.token)]);
      expect(validated.all('Code').map((code) => code.textContent.split('/').at(-1))).toEqual(['invalid', 'valid']);
      expect(
        (await batchOf('Cancel', [r.target('Cancel', issued.token), r.target('Cancel', await get())])).all(
          'RequestedTokenCancelled',
        ),
      ).toHaveLength(2);
    });

    test('that fail leave the tokens as they were', async () => {
      const token = await get();
      for (const second of ['<x/>', token]) {
        expect((await batchOf('Renew', [r.target('Renew', token), r.target('Renew', second)])).code).toBe(
          'wst:UnableToRenew',
        );
        expect(await verdict(token)).toBe('valid');
      }
    });
  });

  test.each([r.SCT, 'http://schemas.xmlsoap.org/ws/2005/02/sc/sct'])(
    'a context of %s has a secret from both entropies, and is cancelled with proof of it',
    async (type) => {
      const ours = randomBytes(32);
      const reply = await sts.soap(
        r.issue(
          `${r.tokenType(type)}<t:Entropy><t:BinarySecret Type="${r.T13}/Nonce">${ours.toString('base64')}</t:BinarySecret></t:Entropy>`,
        ),
      );
      expect([reply.one('SecurityContextToken').namespaceURI, reply.value('ComputedKey')]).toEqual([
        type.replace('/sct', ''),
        `${r.T13}/CK/PSHA1`,
      ]);
      const secret = pSha1(ours, Buffer.from(reply.value('Entropy')!, 'base64'), 32);
      const id = reference(reply.value('Identifier')!);
      const cancelWith = (key: Buffer) =>
        sts.soap(proving(key, id, r.login(), r.rst(r.target('Cancel', id), 'Cancel')));
      expect((await sts.soap(r.cancel(reply.token))).reason).toContain('proof of its key');
      expect([(await cancelWith(ours)).code, await verdict(reply.token)]).toEqual(['wsse:FailedCheck', 'valid']);
      expect([(await cancelWith(secret)).status, await verdict(reply.token)]).toEqual([200, 'invalid']);
    },
  );
});
