import { beforeAll, describe, expect, test } from 'vitest';
import { identity } from '../support/pki.js';
import { createRealm, noKeycloak, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { x509Data } from '../support/secured.js';
import { FILE_USERS, startSts, type Sts } from '../support/sts.js';

const METHOD = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/authenticationmethod';
const PASSWORD = 'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod/password';
const PERMIT = 'issue(Type = "http://schemas.microsoft.com/authorization/claims/permit", Value = "true");';
const FACTORS = `issue(Type = "${METHOD}", Value = "http://schemas.microsoft.com/claims/multipleauthn");`;
const NOT_ALLOWED = 'delegation.byName';

const named = (name: string) =>
  `<o:UsernameToken xmlns:o="${r.WSSE}"><o:Username>${r.escape(name)}</o:Username></o:UsernameToken>`;
const inner = (element: string, token: string) => `<t:${element}>${token}</t:${element}>`;
const participant = (address: string) => `<t:Participants><t:Participant>${address}</t:Participant></t:Participants>`;
const portal = r.login('portal');

describe('a user who is only named', () => {
  let sts: Sts;
  const ask = (element: string, token: string, audience = 'urn:open', caller = 'portal', more = '') =>
    sts.soap(r.issue(r.appliesTo(audience) + inner(element, token) + more, r.login(caller)));

  beforeAll(async () => {
    const delegation = { callers: ['portal'], byName: true };
    const relyingParties = [
      { audience: 'urn:open', delegation: { ...delegation, actAsCallers: ['actor'], onBehalfOfCallers: ['proxy'] } },
      { audience: 'urn:also', delegation },
      { audience: 'urn:sts', delegation },
      { audience: 'urn:proof', delegation: { callers: ['portal'] } },
      { audience: 'urn:role' },
      { audience: 'urn:password', delegation, authorizationRules: 'password.rules' },
      { audience: 'urn:factors', delegation, additionalAuthenticationRules: 'factors.rules' },
    ];
    const callers = ['portal', 'actor', 'proxy'].map((username) => ({ username, password: `${username}-password` }));
    const files = {
      'users.json': [...FILE_USERS, ...callers],
      'password.rules': `c:[Type == "${METHOD}", Value == "${PASSWORD}"] => ${PERMIT}`,
      'factors.rules': `=> ${FACTORS}`,
    };
    sts = await startSts({ issuer: 'urn:sts', relyingParties }, { files });
  });

  describe.each(['OnBehalfOf', 'ActAs'])('in %s', (element) => {
    test('is served to a listed caller, and the log names both', async () => {
      const reply = await ask(element, named(' Alice '));
      expect([reply.subject, reply.claims.role, reply.claims.ActAs]).toEqual(
        element === 'ActAs' ? ['portal', ['employee'], ['alice']] : ['alice', ['employee'], undefined],
      );
      expect(await sts.logOf(reply)).toMatchObject({
        user: 'portal',
        subject: 'alice',
        cause: expect.stringContaining('only named'),
      });
    });

    test('needs byName at every audience', async () => {
      expect((await ask(element, named('alice'), 'urn:proof')).reason).toContain(NOT_ALLOWED);
      expect((await ask(element, named('alice'), 'urn:role', 'gateway')).reason).toContain(NOT_ALLOWED);
      const shared = (other: string) => ask(element, named('alice'), 'urn:open', 'portal', participant(other));
      expect((await shared('urn:proof')).reason).toContain(NOT_ALLOWED);
      expect((await shared('urn:also')).audiences).toEqual(['urn:open', 'urn:also']);
    });

    test('is for the callers that are listed for the action, and not for the role', async () => {
      const statuses = ['actor', 'proxy', 'gateway', 'alice'].map(
        async (caller) => (await ask(element, named('alice'), 'urn:open', caller)).status,
      );
      expect(await Promise.all(statuses)).toEqual(element === 'ActAs' ? [200, 500, 500, 500] : [500, 200, 500, 500]);
    });

    test('must exist', async () => {
      for (const name of ['nobody', '', 'a'.repeat(300)])
        expect((await ask(element, named(name))).reason).toContain('exactly one user');
      expect(await sts.logOf(await ask(element, named('nobody')))).toMatchObject({ user: 'portal', subject: 'nobody' });
    });

    test('is not what a wrong or empty password falls back to', async () => {
      for (const password of ['wrong', ''])
        expect((await ask(element, r.login('alice', password))).reason).toContain('could not be authenticated');
    });

    test('meets no rule on a method or a second factor', async () => {
      expect((await ask(element, named('alice'), 'urn:password')).reason).toContain('do not admit');
      expect((await ask(element, named('alice'), 'urn:factors')).reason).toContain('several factors');
    });

    test('gives a token that counts as a name in all its line', async () => {
      const { token } = await ask(element, named('alice'), 'urn:sts');
      const exchange = (it: string, audience: string) =>
        sts.soap(r.validate(it, r.tokenType(r.SAML2) + r.appliesTo(audience), portal));
      expect((await exchange(token, 'urn:proof')).reason).toContain(NOT_ALLOWED);
      const passedOn = await ask('OnBehalfOf', (await exchange(token, 'urn:also')).token, 'urn:also');
      const renewed = await sts.soap(r.renew(passedOn.token, '', portal));
      expect(renewed.subject).toBe('alice');
      expect((await ask(element, renewed.token, 'urn:proof')).reason).toContain(NOT_ALLOWED);
      expect((await ask(element, renewed.token, 'urn:role', 'gateway')).reason).toContain(NOT_ALLOWED);
    });
  });

  test('has an unspecified method', async () => {
    const method = async (token: string) => (await ask('OnBehalfOf', token)).value('AuthnContextClassRef');
    expect([await method(named('alice')), await method(r.login())]).toEqual([
      'urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified',
      expect.stringContaining('Password'),
    ]);
  });

  test('gives a token that validates, and is no credential at the STS', async () => {
    const asCaller = async (token: string) =>
      sts.soap(r.issue(r.appliesTo('urn:role'), (await ask('OnBehalfOf', token, 'urn:sts')).token), '/sts/saml');
    expect((await asCaller(r.login())).subject).toBe('alice');
    expect((await sts.logOf(await asCaller(named('alice')))).cause).toContain('only named is no credential');
    expect((await sts.soap(r.validate((await ask('OnBehalfOf', named('alice'))).token))).verdict).toBe('valid');
  });

  test('is no caller, no target and no Base', async () => {
    const requests = [
      r.issue(r.appliesTo('urn:open'), named('alice')),
      r.validate(named('alice'), '', portal),
      r.validate(named('alice'), r.tokenType(r.SAML2) + r.appliesTo('urn:open'), portal),
      r.issue(r.appliesTo('urn:open') + inner('Base', named('alice')), portal),
    ];
    for (const request of requests) expect((await sts.soap(request)).reason).toContain('Password');
  });

  test('is served by REST, in XML and in JSON', async () => {
    const headers = { authorization: `Basic ${btoa('portal:portal-password')}` };
    const xml = r.rst(r.appliesTo('urn:open') + inner('OnBehalfOf', named('alice')));
    expect((await sts.call('/token', { body: xml, headers })).text).toContain('>alice</saml:NameID>');
    const json = (fields: object, action: string) =>
      sts.call(`/token?action=${action}`, { body: JSON.stringify({ appliesTo: 'urn:open', ...fields }), headers });
    expect((await json({ onBehalfOf: named('alice') }, 'issue')).json.token).toContain('>alice</saml:NameID>');
    expect((await json({ token: named('alice') }, 'validate')).text).toContain('needs a Password');
  });
});

test('noAudience.delegation governs where no party is listed, and a renewal ends with byName', async () => {
  const sts = await startSts({ noAudience: { delegation: { callers: ['bob'], byName: true } } });
  const ask = (caller: string, scope = '') =>
    sts.soap(r.issue(scope + inner('OnBehalfOf', named('alice')), r.login(caller)));
  const [bare, scoped] = [await ask('bob'), await ask('bob', r.appliesTo())];
  expect([bare.subject, scoped.subject, (await ask('gateway', r.appliesTo())).status]).toEqual(['alice', 'alice', 500]);
  for (const caller of ['gateway', 'alice'])
    expect((await sts.soap(r.renew(bare.token, '', r.login(caller)))).reason).toContain('delegation.callers');
  const { token } = await sts.soap(r.renew(bare.token, '', r.login('bob')));
  await sts.reload({ noAudience: { delegation: { callers: ['bob'] } } });
  expect((await sts.soap(r.renew(token, '', r.login('bob')))).reason).toContain(NOT_ALLOWED);
});

test("an endpoint's delegationTokens admit those kinds alone", async () => {
  const kinds = ['password', 'name', 'samlBearer', 'samlHolderOfKey', 'jwt'];
  const endpoints = [...kinds, 'other'].map((kind) => ({
    path: `/${kind}`,
    policy: 'usernameToken',
    delegationTokens: [kind],
  }));
  const sts = await startSts({ endpoints, noAudience: { delegation: { callers: ['gateway'], byName: true } } });
  const issued = async (content: string) => (await sts.soap(r.issue(content))).token;
  const useKey = r.keyType('PublicKey') + inner('UseKey', x509Data(await identity('CN=holder')));
  const tokens = [
    r.login(),
    named('alice'),
    await issued(r.tokenType(r.SAML11)),
    await issued(useKey),
    await issued(r.tokenType(r.JWT)),
  ];
  for (const { path } of endpoints) {
    for (const [index, kind] of kinds.entries()) {
      const reply = await sts.soap(r.issue(inner('OnBehalfOf', tokens[index]), r.login('gateway')), path);
      expect(reply.subject ?? reply.reason, path).toContain(
        path === `/${kind}` ? 'alice' : `no token of the kind ${kind}`,
      );
    }
  }
});

test('a token that was had for a name is a name to delegationTokens too', async () => {
  const endpoints = [
    { path: '/proofs', policy: 'usernameToken', delegationTokens: ['samlBearer', 'jwt'] },
    { path: '/names', policy: 'usernameToken', delegationTokens: ['samlBearer', 'jwt', 'name'] },
  ];
  const sts = await startSts({ endpoints, noAudience: { delegation: { callers: ['gateway'], byName: true } } });
  const ask = (token: string, path: string, more = '') =>
    sts.soap(r.issue(inner('OnBehalfOf', token) + more, r.login('gateway')), path);
  for (const type of [r.SAML2, r.JWT]) {
    const { token } = await ask(named('alice'), '/names', r.tokenType(type));
    const refused = await ask(token, '/proofs');
    expect(refused.subject ?? refused.reason).toContain('no token of the kind name');
    expect((await ask(token, '/names')).subject).toBe('alice');
  }
});

describe.skipIf(noKeycloak)("a name of Keycloak's", () => {
  let realm: Realm;
  let sts: Sts;
  const ask = (name: string) => sts.soap(r.issue(inner('OnBehalfOf', named(name)), r.login('gateway')));
  const causeFor = async (name: string) => {
    const reply = await ask(name);
    expect(reply.reason).toContain('is invalid');
    return (await sts.logOf(reply)).cause;
  };

  beforeAll(async () => {
    const federatedIdentities = [{ identityProvider: 'partner', userId: 'p1', userName: 'pat' }];
    realm = await createRealm({
      failureFactor: 2,
      identityProviders: [{ alias: 'partner', providerId: 'github', config: { clientId: 'x', clientSecret: 'y' } }],
      users: [
        user('leaver', { enabled: false }),
        user('guessed'),
        user('kiosk'),
        user('pat', { federatedIdentities }),
        user('eve', { email: 'ceo@example.org', emailVerified: false }),
        user('twin@example.org', { email: 'other@example.org' }),
        user('twin'),
      ],
    });
    sts = await startSts(
      {
        keycloak: { ...realm.settings, loginCacheSeconds: 0 },
        usersFile: 'users.json',
        directory: { domain: 'CORP' },
        noAudience: { delegation: { callers: ['gateway'], byName: true } },
      },
      { files: { 'users.json': [{ username: 'kiosk', password: 'kiosk-password', roles: ['from-file'] }] } },
    );
  });

  test.each(['ALICE', 'alice@example.org', 'CORP\\alice', 'kiosk'])('leads where the login %s does', async (name) => {
    const password = name === 'kiosk' ? 'kiosk-password' : 'alice-password';
    const { subject, claims } = await sts.soap(r.issue('', r.login(name, password)));
    expect(subject).toBe(password.split('-')[0]);
    expect(await ask(name)).toMatchObject({ subject, claims });
  });

  test.each([
    ['leaver', 'disabled'],
    ['nobody', 'no account'],
    ['ali', 'no account'],
    ['twin@example.org', 'ambiguous'],
    ['ceo@example.org', 'not verified'],
    ['pat', "a partner's user"],
    ['kiosk@example.org', 'reserved'],
  ])('%s is refused: %s', async (name, cause) => expect(await causeFor(name)).toContain(cause));

  test('is refused while the account is locked', async () => {
    expect((await ask('guessed')).subject).toBe('guessed');
    const isLocked = async () =>
      (await realm.admin('GET', `/attack-detection/brute-force/users/${await realm.idOf('guessed')}`)).disabled;
    for (let guess = 0; guess < 10 && !(await isLocked()); guess++)
      await sts.soap(r.issue('', r.login('guessed', `guess-${guess}`)));
    expect(await causeFor('guessed')).toContain('locked');
  });
});
