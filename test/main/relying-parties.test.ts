import { beforeAll, describe, expect, test } from 'vitest';
import { faultProxy } from '../support/fault-proxy.js';
import { identity } from '../support/pki.js';
import { client, createRealm, noKeycloak, serviceAccount, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

describe.skipIf(noKeycloak)('relying parties and claims', () => {
  const GROUPS = Array.from({ length: 500 }, (_, index) => `group-${String(index).padStart(3, '0')}`);
  const CLAIMS = [
    { name: 'number', uri: 'urn:example:number', attribute: 'number' },
    { name: 'tenant', uri: 'https://example.org/claims/tenant', values: ['one', 'two'] },
    { name: 'rights', uri: 'https://example.org/claims/rights', client: 'app' },
  ];
  let realm: Realm;
  let sts: Sts;
  const ask = (audience: string, content = '', name = 'alice') =>
    sts.soap(r.issue(r.appliesTo(audience) + content, r.login(name)));

  beforeAll(async () => {
    realm = await createRealm({
      groups: GROUPS.map((name) => ({ name })),
      clientRoles: { app: [{ name: 'approve' }] },
      clients: [client('wider', { serviceAccountsEnabled: true })],
      users: [
        user('carol', {
          groups: GROUPS,
          attributes: { number: ['42'], upn: ['carol@corp.example'] },
          clientRoles: { app: ['approve'] },
          realmRoles: ['employee', 'offline_access'],
        }),
        serviceAccount('wider', 'view-users', 'view-clients'),
      ],
    });
    await realm.admin('PUT', '/users/profile', {
      ...(await realm.admin('GET', '/users/profile')),
      unmanagedAttributePolicy: 'ADMIN_EDIT',
    });
    const key = `<KeyDescriptor use="encryption"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>${(await identity('CN=sp')).base64}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`;
    const metadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:from-metadata"><SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">${key}<NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</NameIDFormat></SPSSODescriptor></EntityDescriptor>`;
    const relyingParties = [
      { audience: 'urn:open' },
      {
        audience: 'urn:strict',
        tokenType: 'saml11',
        lifetimeSeconds: 60,
        requireRole: 'employee',
        claims: ['name', 'tenant'],
        signatureAlgorithm: 'rsa-sha1',
      },
      { audience: 'urn:by-email', nameId: { source: 'email' } },
      { audience: 'urn:by-id', nameId: { source: 'id' } },
      { audience: 'urn:by-number', nameId: { source: 'attribute', attribute: 'number', format: 'persistent' } },
      { audience: 'urn:managers', requireRole: 'manager' },
      { audiencePattern: 'https://[a-z]+\\.example\\.org/api' },
      { audiencePattern: '(a+)+b' },
      { metadata: 'sp.xml' },
    ];
    const keycloak = { ...realm.settings, clientId: 'wider', clientSecret: 'wider-secret', hideBuiltInRoles: true };
    sts = await startSts({ keycloak, claims: CLAIMS, relyingParties }, { files: { 'sp.xml': metadata } });
  });

  test.each([
    'urn:unknown',
    'URN:OPEN',
    'urn:open/',
    'https://a.example.org/api/more',
    'https://evil.example/?https://a.example.org/api',
    `${'a'.repeat(5000)}!`,
  ])('the AppliesTo %# is not listed', async (audience) => {
    expect(await ask(audience)).toMatchObject({
      code: 'wst:InvalidScope',
      reason: expect.stringContaining(audience.slice(0, 100)),
    });
  });

  test('a pattern matches, and no AppliesTo is served only by allowNoAudience', async () => {
    expect((await ask('https://hr.example.org/api')).audiences).toEqual(['https://hr.example.org/api']);
    expect((await sts.soap(r.issue())).code).toBe('wst:InvalidScope');
    const lenient = await startSts({ relyingParties: [], allowNoAudience: true });
    expect([(await lenient.soap(r.issue())).status, (await lenient.soap(r.issue(r.appliesTo()))).code]).toEqual([
      200,
      'wst:InvalidScope',
    ]);
  });

  test("a party's token type, lifetime, claims and algorithm apply", async () => {
    const reply = await ask('urn:strict', `<t:Lifetime><u:Expires>${r.inSeconds(3600)}</u:Expires></t:Lifetime>`);
    expect([reply.value('TokenType'), reply.claims]).toEqual([r.SAML11, { name: ['alice'], tenant: ['one', 'two'] }]);
    expect(Date.parse(reply.value('Expires')!) - Date.parse(reply.value('Created')!)).toBe(60_000);
    expect(reply.one('SignatureMethod').getAttribute('Algorithm')).toMatch(/rsa-sha1$/);
    expect((await sts.soap(r.validate(reply.token))).verdict).toBe('valid');
  });

  test('a caller cannot ask for SHA-1, 3DES or RSA 1.5', async () => {
    const wishes = [
      '<t:SignatureAlgorithm>http://www.w3.org/2000/09/xmldsig#rsa-sha1</t:SignatureAlgorithm>',
      '<t:EncryptionAlgorithm>http://www.w3.org/2001/04/xmlenc#tripledes-cbc</t:EncryptionAlgorithm>',
      '<t:KeyWrapAlgorithm>http://www.w3.org/2001/04/xmlenc#rsa-1_5</t:KeyWrapAlgorithm>',
    ];
    for (const wish of wishes) expect((await ask('urn:open', wish)).code).toBe('wst:InvalidRequest');
  });

  test('a user without the required role gets no token, as a participant neither', async () => {
    expect(await ask('urn:strict', '', 'bob')).toMatchObject({
      code: 'wst:RequestFailed',
      reason: expect.stringContaining('employee'),
    });
    const participant = (address: string) =>
      ask(
        'urn:open',
        `<t:Participants><t:Participant><a:EndpointReference><a:Address>${address}</a:Address></a:EndpointReference></t:Participant></t:Participants>`,
      );
    expect([(await participant('urn:managers')).code, (await participant('urn:unknown')).code]).toEqual([
      'wst:RequestFailed',
      'wst:InvalidScope',
    ]);
    expect((await participant('https://hr.example.org/api')).audiences).toEqual([
      'urn:open',
      'https://hr.example.org/api',
    ]);
  });

  test('a party gets no claim beyond its list', async () => {
    expect((await ask('urn:strict', r.claims('name', 'role?'))).claims).toEqual({ name: ['alice'] });
    expect((await ask('urn:strict', r.claims('role'))).reason).toContain('may not get it');
  });

  test('the NameID comes from where the party says', async () => {
    expect((await ask('urn:by-email')).subject).toBe('alice@example.org');
    expect((await ask('urn:by-id')).subject).toBe(await realm.idOf('alice'));
    const reply = await ask('urn:by-number', '', 'carol');
    expect([reply.subject, reply.one('NameID').getAttribute('Format')]).toEqual([
      '42',
      'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
    ]);
    expect((await sts.soap(r.renew(reply.token, '', r.login('carol')))).subject).toBe('42');
    expect((await ask('urn:by-number')).code).toBe('wst:RequestFailed');
  });

  test('metadata gives the audience, the NameID format and the certificate', async () => {
    const reply = await ask('urn:from-metadata', r.keyType('SymmetricKey'));
    expect([reply.subject, reply.all('EncryptedKey').length]).toEqual(['alice@example.org', 1]);
  });

  test('every source of claims is read, with 500 groups, and built-in roles are hidden', async () => {
    const asked = r.claims(
      'role',
      'upn',
      'givenname',
      'surname',
      'emailaddress',
      'http://schemas.xmlsoap.org/claims/Group',
      ...CLAIMS.map(({ uri }) => uri),
    );
    expect((await ask('urn:open', asked, 'carol')).claims).toEqual({
      role: ['employee'],
      upn: ['carol@corp.example'],
      givenname: ['Test'],
      surname: ['User'],
      emailaddress: ['carol@example.org'],
      Group: GROUPS,
      'urn:example:number': ['42'],
      tenant: ['one', 'two'],
      rights: ['approve'],
    });
  });

  test("WS-Federation's dialect is read, and a value in a request never becomes a claim", async () => {
    const auth = 'http://docs.oasis-open.org/wsfed/authorization/200706';
    const values = '<x:Value>employee</x:Value><x:Value>manager</x:Value>';
    const asked = `<t:Claims Dialect="${auth}/authclaims" xmlns:x="${auth}"><x:ClaimType Uri="${r.IC}/claims/role">${values}</x:ClaimType></t:Claims>`;
    expect((await ask('urn:open', asked)).claims).toEqual({ role: ['employee'] });
    expect((await ask('urn:open', asked.replace('/authclaims', '/other'))).claims).toEqual({ role: ['employee'] });
  });

  test('only what the token needs is fetched, and client roles name the right that they need', async () => {
    const proxy = await faultProxy();
    const own = await startSts({ keycloak: { ...realm.settings, url: proxy.url }, claims: CLAIMS });
    const reads = () => proxy.calls.filter((path) => path.includes('/admin/')).map((path) => path.split('/').at(-1));
    await own.soap(r.issue(r.claims('name')));
    const account = `${await realm.idOf('alice')}?userProfileMetadata=true`;
    expect(reads()).toEqual([account]);
    await own.soap(r.issue(r.claims('role')));
    expect(reads()).toEqual([account, 'composite']);
    expect((await own.soap(r.issue(r.claims(CLAIMS[2].uri)))).reason).toContain('view-clients');
  });
});
