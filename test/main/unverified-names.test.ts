import { beforeAll, describe, expect, test } from 'vitest';
import { identity, x509, type Identity } from '../support/pki.js';
import { createRealm, noKeycloak, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import * as s from '../support/secured.js';
import { cli, startSts, type Sts } from '../support/sts.js';

describe.skipIf(noKeycloak)('a value that its user could have chosen', () => {
  let realm: Realm;
  let sts: Sts;
  let chief: Identity;
  const start = (keycloak = {}) =>
    startSts(
      {
        keycloak: { ...realm.settings, loginCacheSeconds: 0, ...keycloak },
        claims: [{ name: 'address', uri: 'urn:x/address', attribute: 'address' }],
        trust: { callers: { certificates: ['chief.crt'], mapToUser: 'email' } },
        relyingParties: [
          { audience: 'urn:email', nameId: { source: 'email' } },
          { audience: 'urn:own', nameId: { source: 'attribute', attribute: 'nickname' } },
          { audience: 'urn:given', nameId: { source: 'attribute', attribute: 'badge' } },
          { audience: 'urn:claims', claims: ['upn', 'email', 'address'] },
        ],
      },
      { files: { 'chief.crt': chief.cert } },
    );
  const ask = (name: string, audience: string, at = sts) => at.soap(r.issue(r.appliesTo(audience), r.login(name)));
  const byCertificate = (at: Sts) => {
    const path = '/adfs/services/trust/13/certificatemixed';
    const [stamp, to] = [s.freshTimestamp(), s.addressTo(at.url + path)];
    const proof = s.signature([stamp, to], chief.key, s.reference('#cert'));
    return at.soap(
      s.message(to, stamp + s.binaryToken(chief) + proof, s.bodyOf(r.rst(r.appliesTo('urn:claims')))),
      path,
    );
  };

  beforeAll(async () => {
    const attributes = { nickname: ['boss'], badge: ['7'], address: ['1 Main St\r\nTown\rLand'] };
    const code = {
      type: 'otp',
      secretData: '{"value":"secret"}',
      credentialData: '{"subType":"totp","digits":6,"period":30,"algorithm":"HmacSHA1"}',
    };
    realm = await createRealm({
      users: [
        user('mallory', { email: 'ceo@example.org', emailVerified: false, attributes }),
        user('trudy', { attributes: { upn: ['ceo@example.org'] } }),
        user('coded', { credentials: [...user('coded').credentials, code] }),
      ],
    });
    const profile = await realm.admin('GET', '/users/profile');
    profile.attributes.push({ name: 'badge', permissions: { view: ['admin', 'user'], edit: ['admin'] } });
    await realm.admin('PUT', '/users/profile', { ...profile, unmanagedAttributePolicy: 'ENABLED' });
    chief = await identity('CN=chief', {
      extensions: [new x509.SubjectAlternativeNameExtension([{ type: 'email', value: 'ceo@example.org' }])],
    });
    sts = await start();
  });

  test('is no subject, and the log says why', async () => {
    for (const audience of ['urn:email', 'urn:own']) {
      const reply = await ask('mallory', audience);
      expect([reply.code, (await sts.logOf(reply)).cause]).toEqual([
        'wst:RequestFailed',
        expect.stringContaining('is not verified'),
      ]);
    }
    expect([(await ask('alice', 'urn:email')).subject, (await ask('mallory', 'urn:given')).subject]).toEqual([
      'alice@example.org',
      '7',
    ]);
  });

  test.each(['mallory', 'trudy'])('is no upn of %s', async (name) => {
    const reply = await ask(name, 'urn:claims');
    expect([reply.subject, reply.claims.upn]).toEqual([name, undefined]);
    expect((await sts.logOf(reply)).cause).toContain('upn is left out');
    expect((await ask('alice', 'urn:claims')).claims.upn).toEqual(['alice@example.org']);
  });

  test("does not take another's certificate", async () => {
    expect((await byCertificate(sts)).code).toBe('wsse:FailedAuthentication');
  });

  test('is no subject as a user name either, where the address is the name', async () => {
    const name = 'cfo@example.org';
    const byAddress = await createRealm({ users: [user(name, { email: name, emailVerified: false })] });
    const other = await startSts({ keycloak: { ...byAddress.settings, loginCacheSeconds: 0 } });
    expect((await ask(name, 'urn:any', other)).subject).toBe(name);
    await byAddress.admin('PUT', '', { registrationEmailAsUsername: true });
    expect((await ask(name, 'urn:any', other)).code).toBe('wst:RequestFailed');
  });

  test('counts with trustUnverifiedEmail', async () => {
    const trusting = await start({ trustUnverifiedEmail: true });
    expect((await ask('mallory', 'urn:email', trusting)).subject).toBe('ceo@example.org');
    expect((await byCertificate(trusting)).claims.upn).toEqual(['ceo@example.org']);
  });

  test('is found by doctor, which names the users', async () => {
    const { findings } = (await cli(['doctor', '--json'], { cwd: sts.folder })).json;
    expect(
      findings.filter(({ check }: any) => check === 'unverified names').map(({ message }: any) => message),
    ).toEqual([
      expect.stringMatching(/the email .*: mallory\.$/),
      expect.stringMatching(/the nickname .*urn:own: mallory\.$/),
      expect.stringMatching(/the upn .*: mallory, trudy\.$/),
    ]);
  });

  test('line ends in a claim become line feeds', async () => {
    expect((await ask('mallory', 'urn:claims')).claims.address).toEqual(['1 Main St\nTown\nLand']);
  });

  test('the log tells a one-time code from a wrong password, and the fault does not', async () => {
    const [coded, wrong] = [await ask('coded', 'urn:email'), await sts.soap(r.issue('', r.login('bob', 'wrong')))];
    expect(coded.reason).toBe(wrong.reason);
    expect((await sts.logOf(coded)).cause).toContain('has a one-time code');
    expect((await sts.logOf(wrong)).cause).not.toContain('one-time code');
  });
});
