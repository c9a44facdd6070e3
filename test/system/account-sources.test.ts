// Two Samba domains, a partner's realm and local users, whose names collide.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { ADMIN_ONLY, changeProfile, exchange, grant } from '../support/accounts.js';
import { addPartner, signIn } from '../support/broker.js';
import { ldapProxy } from '../support/ldap-proxy.js';
import { PARTNER, partnerAssertion } from '../support/partner.js';
import { identity, x509, type Identity } from '../support/pki.js';
import { createRealm, KEYCLOAK_URL, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { CLAIMS, CRM, DENY, fromDirectory, LOGIN, MS, PERMIT } from '../support/rules.js';
import { DOMAIN_LOCAL, domainNamed, startSamba, type Samba } from '../support/samba.js';
import { cli, eventually, folderWith, startSts, type Sts } from '../support/sts.js';
import { byCertificate, byKerberos } from '../support/windows-logins.js';

const [CORP, WEST] = [domainNamed('corp'), domainNamed('west')];
const JOHN = 'j.smith@corp.example.org';
const SERVICE = { servicePrincipalName: 'HTTP/localhost', 'msDS-SupportedEncryptionTypes': '24' };
const OUTSIDE_SID = 'S-1-5-21-1-2-3-1105';

const denying = (form: string, name: string) =>
  `=> ${PERMIT} ${fromDirectory({ 'urn:g': form }, 'add')} c:[Type == "urn:g", Value == "${name}"] => ${DENY}`;
const byBareName = (query: string) =>
  `c:[${LOGIN}] => issue(store = "Active Directory", types = ("urn:ad/mail"), query = "${query}", param = RegExReplace(c.Value, ".*\\\\", ""));`;
const ACCESS: Record<string, string> = {
  'ad-only': `exists([Issuer == "AD AUTHORITY"]) => ${PERMIT}`,
  root: `c:[Type == "${MS}/windowsaccountname", Value =~ "^(?i)CORP\\\\adm-root$"] => ${PERMIT}`,
  john: `c:[Type == "${CLAIMS}/upn", Value == "${JOHN}"] => ${PERMIT} c:[Type == "${CLAIMS}/name", Value == "CORP\\jsmith"] => ${PERMIT}`,
  blocked: denying('tokenGroups', 'Blocked'),
  'no-lodgers': denying('tokenGroups(domainQualifiedName)', 'CORP\\Lodgers'),
  'no-visitors': denying('tokenGroups', 'Visitors'),
  'outside-name': denying('tokenGroups(domainQualifiedName)', 'EAST\\Blocked'),
  'outside-names': denying('tokenGroups(domainQualifiedName)', '^(?i)EAST\\\\Bl').replace('Value ==', 'Value =~'),
  'outside-either': denying('tokenGroups(domainQualifiedName)', '^(?:CORP|EAST)\\\\Bl').replace('Value ==', 'Value =~'),
  'outside-sids': `=> ${PERMIT} c:[Type == "${MS}/groupsid", Value =~ "^S-1-5-21-1-2-3-(1105|1106)$"] => ${DENY}`,
  'outside-sid': `=> ${PERMIT} c:[Type == "${MS}/groupsid", Value == "${OUTSIDE_SID}"] => ${DENY}`,
};
const ISSUANCE: Record<string, string> = {
  login: CRM,
  all: 'c:[] => issue(claim = c);',
  upn: `c:[Type == "${CLAIMS}/upn"] => issue(Type = "${CLAIMS}/nameidentifier", Value = c.Value);`,
  store: fromDirectory({ [`${CLAIMS}/upn`]: 'userPrincipalName', [`${CLAIMS}/name`]: 'sAMAccountName' }),
  groups: `${fromDirectory({ 'urn:ad/groups': 'tokenGroups(domainQualifiedName)' })} c:[Type == "${MS}/groupsid"] => issue(claim = c);`,
  'in-west': byBareName(';mail;WEST\\{0}'),
  'lost-domain': byBareName(';mail;CORP\\{0}'),
};
const SETTINGS: Record<string, object> = {
  plain: { claims: ['name', 'upn', 'email'] },
  email: { nameId: { source: 'email' } },
  number: { nameId: { source: 'attribute', attribute: 'employeeID' } },
  ours: { claimsProviders: ['AD AUTHORITY'] },
  delegated: { delegation: { callers: ['late@corp.example.org', 'jsmith', 'adm-root', 'WEST\\wendy', 'walt'] } },
};
const ACCEPTANCE = `c:[Type == "${CLAIMS}/emailaddress", Issuer == "${PARTNER}", Value =~ "@partner\\.example$"] => issue(Type = "${CLAIMS}/upn", Value = c.Value);
  c:[Type == "${CLAIMS}/emailaddress", Value =~ "@partner\\.example$"] => issue(claim = c);`;

let corp: Samba;
let west: Samba;
let realm: Realm;
let sts: Sts;
let signer: Identity;
let cardCa: Identity;

async function start({ directory = {}, keycloak = {}, parties = {}, files = {}, ...more }: Record<string, any> = {}) {
  const rules = (sets: object, purpose: string) =>
    Object.keys(sets).map((name) => [name, { [purpose]: name }] as const);
  const all = [
    ...rules(ACCESS, 'authorizationRules'),
    ...rules(ISSUANCE, 'claimRules'),
    ...Object.entries<object>({ ...SETTINGS, ...parties }),
  ];
  const port = await freePort();
  const keytabs = [corp, west].map(({ folder }, index) => readFileSync(join(folder, 'sts.keytab')).subarray(index * 2));
  return startSts(
    {
      port,
      publicUrl: `http://localhost:${port}`,
      allowPlainHttp: true,
      limits: { failedLoginsPerMinute: 10_000 },
      keycloak: { ...realm.settings, loginCacheSeconds: 0, ...keycloak },
      directory: {
        domain: 'CORP',
        ldap: corp.settings,
        domains: [{ domain: 'WEST', ldap: west.settings }],
        ...directory,
      },
      kerberos: { keytab: 'sts.keytab', realms: [CORP.realm, WEST.realm] },
      relyingParties: all.map(([name, it]) => ({
        audience: `urn:${name}`,
        replyUrls: ['https://app.example.org/'],
        ...it,
      })),
      ...more,
      trust: { callers: { certificates: ['cards.crt'], mapToUser: 'upn' }, ...more.trust },
    },
    {
      files: {
        ...ACCESS,
        ...ISSUANCE,
        acceptance: ACCEPTANCE,
        copies: `c:[Type == "department"] => issue(claim = c); c:[Type =~ "/(upn|name)$"] => issue(claim = c);`,
        'no-temps': `=> ${PERMIT} c:[Type == "department", Value == "Temps"] => ${DENY}`,
        'sts.keytab': Buffer.concat(keytabs),
        'cards.crt': cardCa.cert,
        'partner.crt': signer.cert,
        ...files,
      },
      env: { KRB5_CONFIG: corp.env.KRB5_CONFIG },
    },
  );
}

const issue = (party: string, name: string, password: string, at = sts, more = '') =>
  at.soap(r.issue(r.appliesTo(`urn:${party}`) + more, r.login(name, password)));
async function verdict(party: string, name: string, password: string, at = sts, more = '') {
  const reply = await issue(party, name, password, at, more);
  return reply.code ? `${reply.status} ${(await at.logOf(reply)).cause}` : 'admitted';
}
const brokered = (party: string, name: string, at = sts, whr = 'partner') => signIn(at, `urn:${party}`, name, { whr });
const cardFor = (value: string) =>
  identity('CN=card', {
    issuer: cardCa,
    extensions: [new x509.SubjectAlternativeNameExtension([{ type: 'upn', value }])],
  });
const FOR_BOB = `<t:OnBehalfOf>${r.login('bob')}</t:OnBehalfOf>`;

beforeAll(async () => {
  [corp, west, signer, cardCa] = await Promise.all([
    startSamba(
      [
        CORP.person('JSmith', { userPrincipalName: JOHN, employeeID: 'E-1' }),
        CORP.person('svc', SERVICE),
        CORP.person('late', { userPrincipalName: 'late@example.org' }),
        CORP.person('twin', { userPrincipalName: 'twin@example.org' }),
        `dn: OU=Admins,${CORP.base}\nobjectClass: organizationalUnit\n\n`,
        CORP.person('adm-root').replace('CN=Users', 'OU=Admins'),
        CORP.group('Lodgers', [], DOMAIN_LOCAL),
        CORP.group('All Lodgers', ['Lodgers'], DOMAIN_LOCAL),
        CORP.group('Anybody', [], DOMAIN_LOCAL),
      ].join(''),
    ),
    startSamba(
      [
        WEST.person('wendy'),
        WEST.person('walt', { userPrincipalName: 'walt@example.org' }),
        WEST.person('jsmith', {}, 'western-password'),
        WEST.person('twin', { userPrincipalName: 'twin@example.org' }),
        WEST.person('svc', SERVICE),
        WEST.person('operator'),
        WEST.person('mallory', { userPrincipalName: 'late@corp.example.org' }),
        WEST.group('Blocked', ['wendy']),
        WEST.group('Travellers', ['walt']),
        WEST.group('Visitors', [], DOMAIN_LOCAL),
      ].join(''),
      WEST,
    ),
    identity('CN=partner'),
    identity('CN=Card CA', { ca: true }),
  ]);
  await corp.modify(CORP.change('Lodgers', 'add', `member: <SID=${await west.sidOf('Travellers')}>`));
  await corp.modify(CORP.change('Anybody', 'add', `member: CN=S-1-5-11,CN=ForeignSecurityPrincipals,${CORP.base}`));
  await west.modify(WEST.change('Visitors', 'add', `member: <SID=${await corp.sidOf('JSmith')}>`));
  for (const [samba, { realm: name }] of [
    [corp, CORP],
    [west, WEST],
  ] as const)
    await samba.tool('domain', 'exportkeytab', join(samba.folder, 'sts.keytab'), `--principal=HTTP/localhost@${name}`);

  realm = await createRealm({ rights: ['view-realm', 'view-identity-providers'], failureFactor: 10_000 });
  await changeProfile(
    realm,
    ({ attributes }) =>
      void attributes.push(...['upn', 'employeeID'].map((name) => ({ name, permissions: ADMIN_ONLY }))),
  );
  await corp.federate(realm);
  await west.federate(realm, { usernameLDAPAttribute: 'userPrincipalName', priority: '1' });
  await addPartner(realm, 'partner', [
    user('pat', { email: 'pat@partner.example' }),
    user('leaver', { email: 'leaver@partner.example' }),
    user('adm-root', { email: 'root@partner.example' }),
    user(JOHN, { email: 'named@partner.example' }),
    user('mimic', { email: 'jsmith@corp.example.org' }),
  ]);
  await addPartner(realm, 'entra', [user('erin')]);
  sts = await start();
}, 300_000);
afterAll(() => Promise.all([corp.stop(), west.stop()]));

describe('several domains', () => {
  const expectAccount = async ({ claims }: any, samba: Samba, name: string) =>
    expect(claims).toEqual({
      name: [name],
      upn: await samba.text(name.split('\\')[1], 'userPrincipalName'),
      primarysid: [await samba.sidOf(name.split('\\')[1])],
    });

  test.each([
    ['WEST\\wendy', 'wendy-password', 'WEST\\wendy'],
    ['west.example.org\\wendy', 'wendy-password', 'WEST\\wendy'],
    ['walt@example.org', 'walt-password', 'WEST\\walt'],
    ['walt@west.example.org', 'walt-password', 'WEST\\walt'],
    ['WEST\\jsmith', 'western-password', 'WEST\\jsmith'],
    ['jsmith@west.example.org', 'western-password', 'WEST\\jsmith'],
    ['CORP\\jsmith', 'jsmith-password', 'CORP\\JSmith'],
    ['jsmith', 'jsmith-password', 'CORP\\JSmith'],
  ])('%s logs in', async (typed, password, name) =>
    expectAccount(await issue('login', typed, password), name.startsWith('WEST') ? west : corp, name),
  );

  test("a name of one domain does not log in to the other's account, or to a local one", async () => {
    for (const [typed, password] of [
      ['WEST\\jsmith', 'jsmith-password'],
      ['CORP\\jsmith', 'western-password'],
      ['CORP\\wendy@west.example.org', 'wendy-password'],
      ['WEST\\bob', 'bob-password'],
      ['twin@example.org', 'twin-password'],
    ])
      expect((await issue('login', typed, password)).code, typed).toBe('wsse:FailedAuthentication');
  });

  test('a ticket and a certificate find the account of their own domain', async () => {
    await expectAccount(await byKerberos(sts, west, 'jsmith', 'western-password', 'urn:login'), west, 'WEST\\jsmith');
    await expectAccount(await byKerberos(sts, corp, 'jsmith', 'jsmith-password', 'urn:login'), corp, 'CORP\\JSmith');
    await expectAccount(
      await byCertificate(sts, await cardFor('jsmith@west.example.org'), 'urn:login'),
      west,
      'WEST\\jsmith',
    );
    await expectAccount(await byCertificate(sts, await cardFor(JOHN), 'urn:login'), corp, 'CORP\\JSmith');
  });

  test('a UPN that two domains have names neither user', async () => {
    expect((await byCertificate(sts, await cardFor('twin@example.org'), 'urn:login')).code).toBe(
      'wsse:FailedAuthentication',
    );
    expect((await issue('login', 'CORP\\twin', 'twin-password')).claims).toEqual({
      name: ['CORP\\twin'],
      primarysid: [await corp.sidOf('twin')],
    });
  });

  test("a UPN with another domain's suffix is not taken from that domain's user, also while that domain is down", async () => {
    const mallory = ['WEST\\mallory', 'mallory-password'] as const;
    expect([(await issue('plain', ...mallory)).subject, (await issue('upn', ...mallory)).subject]).toEqual([
      'west\\mallory',
      undefined,
    ]);
    expect((await issue('delegated', ...mallory, sts, FOR_BOB)).status).toBe(500);
    expect((await issue('plain', 'late@corp.example.org', 'late-password')).subject).toBe('late');

    const at = await start({ directory: { ldap: { ...corp.settings, url: 'ldap://127.0.0.1:1' } } });
    expect([
      (await issue('upn', ...mallory, at)).status,
      (await issue('upn', 'walt@example.org', 'walt-password', at)).subject,
    ]).toEqual([503, 'walt@example.org']);
    for (const upn of ['late@corp.example.org', 'twin@example.org'])
      expect((await byCertificate(at, await cardFor(upn), 'urn:login')).status, upn).toBe(503);
  });

  test("a deny on a group of the user's own domain refuses", async () => {
    expect([
      await verdict('blocked', 'WEST\\wendy', 'wendy-password'),
      await verdict('blocked', 'WEST\\walt', 'walt-password'),
    ]).toEqual([expect.stringContaining('denied by blocked'), 'admitted']);
  });

  test('groups include those that the other domain grants, and those of every logon', async () => {
    const { claims } = await issue('groups', 'WEST\\walt', 'walt-password');
    expect(claims.groups).toEqual(['CORP\\All Lodgers', 'CORP\\Lodgers', 'WEST\\Domain Users', 'WEST\\Travellers']);
    // MS-DTYP §2.4.2.4: Everyone, Network, Authenticated Users, This Organization, Users, and an asserted identity.
    const wellKnown = ['S-1-1-0', 'S-1-5-2', 'S-1-5-11', 'S-1-5-15', 'S-1-5-32-545', 'S-1-18-1'];
    const sids = await Promise.all([
      ...['Lodgers', 'All Lodgers', 'Anybody'].map(corp.sidOf),
      ...['Domain Users', 'Travellers'].map(west.sidOf),
    ]);
    expect(claims.groupsid).toEqual([...wellKnown, ...sids].sort());
    expect([
      await verdict('no-lodgers', 'WEST\\walt', 'walt-password'),
      await verdict('no-visitors', 'jsmith', 'jsmith-password'),
    ]).toEqual(Array(2).fill(expect.stringContaining('500 denied by')));
  });

  test.each(['outside-name', 'outside-names', 'outside-either', 'outside-sid', 'outside-sids'])(
    'a group outside the configured domains is unknown: %s',
    async (party) => {
      expect(await verdict(party, 'jsmith', 'jsmith-password')).toContain('of no configured domain');
    },
  );

  test('a prefix in the setting domains does not make the groups of that domain known', async () => {
    const at = await start({ domains: ['CORP', 'EAST'] });
    expect(await verdict('outside-name', 'jsmith', 'jsmith-password', at)).toContain('of no configured domain');
  });

  test("a rule that drops the domain does not read the other domain's user of that name", async () => {
    const at = await start({
      files: { filter: byBareName('(&(sAMAccountName={0})(sn=User));mail;CORP\\any') },
      parties: { 'lost-in-filter': { claimRules: 'filter' } },
    });
    for (const party of ['lost-domain', 'lost-in-filter']) {
      expect((await issue(party, 'WEST\\jsmith', 'western-password', at)).claims, party).toEqual({});
      expect((await issue(party, 'jsmith', 'jsmith-password', at)).claims.mail).toEqual(
        await corp.text('JSmith', 'mail'),
      );
    }
  });

  test("a rule that names another domain does not give a local user that domain's user of that name", async () => {
    expect([
      (await issue('in-west', 'operator', 'operator-password')).claims,
      (await issue('in-west', 'WEST\\operator', 'operator-password')).claims.mail,
    ]).toEqual([{}, await west.text('operator', 'mail')]);
  });

  test('doctor names a deny by a name that rules never see, and gives its spelling', async () => {
    const [short, full] = ['tokenGroups(domainQualifiedName)', 'tokenGroups(fullDomainQualifiedName)'];
    const byPattern = (rules: string) => rules.replace('Value ==', 'Value =~');
    const account = (name: string) => `=> ${PERMIT} c:[${LOGIN}, Value == "${name}"] => ${DENY}`;
    const cases: [rules: string, said?: RegExp][] = [
      [denying(short, 'WEST\\Blocked')],
      [denying(full, 'west.example.org\\Blocked')],
      [byPattern(denying(short, '^(?i)west\\\\blocked$'))],
      [byPattern(denying(short, '^WEST\\\\Bl'))],
      [denying(short, 'west\\Blocked'), /Write WEST\\Blocked\./],
      [denying(short, 'west.example.org\\Blocked'), /Write WEST\\Blocked\./],
      [denying(short, 'CORP\\Blocked'), /Write WEST\\Blocked\./],
      [denying(short, 'Blocked'), /Write WEST\\Blocked\./],
      [denying(short, 'WETS\\Blocked'), /refuse everybody.*Write WEST\\Blocked\./],
      [denying(full, 'WEST\\Blocked'), /Write west\.example\.org\\Blocked\./],
      [byPattern(denying(short, '^west\\\\Bl')), /Write WEST\\\*\./],
      [denying(short, 'WEST\\Blokced'), /does not exist/],
      [denying(short, 'CORP\\Administrators'), /BUILTIN/],
      [account('west\\WENDY')],
      [account('CORP\\alice')],
      [account('west.example.org\\wendy'), /Write WEST\\wendy\./],
      [account('WETS\\wendy'), /Write WEST\\wendy\./],
      [account('CORP\\wendy'), /Write WEST\\wendy\./],
      [account('wendy'), /Write WEST\\wendy\./],
      [account('WEST\\wnedy'), /no account/],
    ];
    const cwd = folderWith({
      'sts.yaml': {
        keycloak: realm.settings,
        directory: { domain: 'CORP', ldap: corp.settings, domains: [{ domain: 'WEST', ldap: west.settings }] },
        relyingParties: [
          ...cases.map((_, index) => ({ audience: `urn:${index}`, authorizationRules: `${index}.rules` })),
          { audience: 'urn:strong', additionalAuthenticationRules: 'strong.rules' },
        ],
      },
      ...Object.fromEntries(cases.map(([rules], index) => [`${index}.rules`, rules])),
      'strong.rules': `${fromDirectory({ 'urn:g': short }, 'add')} c:[Type == "urn:g", Value == "west\\Travellers"]
        => issue(Type = "${MS}/authenticationmethod", Value = "http://schemas.microsoft.com/claims/multipleauthn");`,
    });
    const { findings } = (await cli(['doctor', '--json'], { cwd })).json;
    const about = (party: string | number) =>
      findings
        .filter(({ message }: any) => message.includes(`of urn:${party} can`))
        .map(({ message, fix }: any) => `${message} ${fix}`);
    expect(cases.map((_, index) => about(index))).toEqual(
      cases.map(([, said]) => (said ? [expect.stringMatching(said)] : [])),
    );
    expect(about('strong')).toEqual([expect.stringMatching(/second factor.*Write WEST\\Travellers\./)]);
  });

  test('a delegate is listed with its domain, and without one it is of the first', async () => {
    const callers = [
      ['jsmith', 'jsmith'],
      ['WEST\\wendy', 'wendy'],
      ['WEST\\jsmith', 'western'],
      ['WEST\\walt', 'walt'],
    ];
    const statuses = [];
    for (const [name, password] of callers)
      statuses.push((await issue('delegated', name, `${password}-password`, sts, FOR_BOB)).status);
    expect(statuses).toEqual([200, 200, 500, 500]);
  });

  test.each([
    ['with directory.ldap', { domains: [] }],
    ['without directory.ldap', { domains: [], ldap: undefined }],
  ])(
    'a domain that the settings lack is unknown to the rules, and doctor names its provider: %s',
    async (_, directory) => {
      const at = await start({ directory });
      const wendy = ['wendy@west.example.org', 'wendy-password', at] as const;
      expect([
        await verdict('blocked', ...wendy),
        await verdict('ad-only', ...wendy),
        await verdict('ours', ...wendy),
      ]).toEqual([
        expect.stringContaining('LDAP domain west.example.org'),
        expect.stringContaining('no authorization rule permits'),
        expect.stringContaining('claimsProviders'),
      ]);
      expect([(await issue('login', ...wendy)).claims, (await issue('plain', ...wendy)).claims.upn]).toEqual([
        {},
        undefined,
      ]);
      expect((await issue('login', 'jsmith', 'jsmith-password', at)).claims.name[0]).toMatch(/^CORP\\jsmith$/i);
      expect((await byKerberos(at, west, 'jsmith', 'western-password', 'urn:login')).code).toBe(
        'wsse:FailedAuthentication',
      );
      expect((await byKerberos(at, west, 'operator', 'operator-password', 'urn:login')).code).toBe(
        'wsse:FailedAuthentication',
      );
      const { stdout } = await cli(['doctor'], { cwd: at.folder });
      expect(stdout.match(/provider \w+ has the users of the domain [\w.]+/g)).toEqual([
        'provider west has the users of the domain west.example.org',
      ]);
    },
  );

  test("without view-realm, another domain's user is unknown also if she is the first to log in", async () => {
    const own = await createRealm();
    await corp.federate(own);
    await west.federate(own, { priority: '1' });
    const at = await start({ keycloak: own.settings, directory: { domains: [], ldap: undefined } });
    expect([
      (await issue('login', 'wendy', 'wendy-password', at)).claims,
      (await issue('login', 'late', 'late-password', at)).claims.name,
    ]).toEqual([{}, ['CORP\\late']]);
  });

  test("one domain's outage stops neither the other's users nor the service, and hides no deny", async () => {
    const proxies = [await ldapProxy(corp.host), await ldapProxy(west.host)];
    onTestFinished(() => proxies.forEach((proxy) => proxy.close()));
    const [first, second] = [corp, west].map(({ settings }, index) => ({ ...settings, url: proxies[index].url }));
    const at = await start({ directory: { ldap: first, domains: [{ domain: 'WEST', ldap: second }] } });
    const outcomes = async () =>
      [
        await verdict('blocked', JOHN, 'jsmith-password', at),
        await verdict('no-visitors', 'CORP\\jsmith', 'jsmith-password', at),
        await verdict('blocked', 'walt@example.org', 'walt-password', at),
        await verdict('no-lodgers', 'WEST\\walt', 'walt-password', at),
        await verdict('plain', 'bob', 'bob-password', at),
        String((await at.call('/health/ready')).status),
      ].map((it) => it.split(' ')[0]);
    expect(await outcomes()).toEqual(['admitted', '500', 'admitted', '500', 'admitted', '200']);
    proxies[1].setDown(true);
    expect(await outcomes()).toEqual(['admitted', '503', '503', '503', 'admitted', '200']);
    await eventually(async () => (await at.call('/health/ready')).json.checks['directory WEST'] === 'down');
    proxies[1].setDown(false);
    await eventually(async () => (await at.call('/health/ready')).json.checks['directory WEST'] === 'up');
    proxies[0].setDown(true);
    expect(await outcomes()).toEqual(['503', '503', 'admitted', '503', 'admitted', '200']);
  });
});

describe("a partner's user in the browser", () => {
  test('gets no claim of our domain, and keeps the subject at a party without rules', async () => {
    expect(Object.keys((await brokered('all', 'pat')).claims!)).toEqual(['authnmethodsreferences']);
    expect([(await brokered('ad-only', 'pat')).cause, (await brokered('ours', 'pat')).cause]).toEqual([
      expect.stringContaining('no authorization rule permits'),
      expect.stringContaining('claimsProviders'),
    ]);
    expect([await brokered('plain', 'pat'), (await brokered('email', 'pat')).subject]).toEqual([
      { subject: 'pat', claims: { name: ['pat'], emailaddress: ['pat@partner.example'] } },
      'pat@partner.example',
    ]);
  });

  test('is not the entry of that name which Keycloak does not have', async () => {
    expect([(await brokered('root', 'adm-root')).cause, (await brokered('plain', 'adm-root')).cause]).toEqual([
      expect.stringContaining('no authorization rule permits'),
      expect.stringContaining('belongs to an entry of CORP'),
    ]);
  });

  test.each([
    [JOHN, JOHN, 'plain'],
    ['mimic', 'jsmith@corp.example.org', 'email'],
  ])("named %s, does not get John's UPN, and John still logs in by it", async (name, upn, party) => {
    expect([(await brokered('upn', name)).subject, (await brokered(party, name)).cause]).toEqual([
      undefined,
      expect.stringContaining('an entry of CORP'),
    ]);
    expect((await issue('upn', upn, 'jsmith-password')).subject).toBe(JOHN);
    expect((await byCertificate(sts, await cardFor(upn), 'urn:upn')).subject).toBe(JOHN);
  });

  test("passes the partner's acceptance rules, as its SAML token does over SOAP", async () => {
    const at = await start({
      trust: {
        issuers: [
          { name: PARTNER, identityProvider: 'partner', certificates: ['partner.crt'], claimRules: 'acceptance' },
        ],
      },
      parties: { theirs: { claimsProviders: [PARTNER] } },
    });
    const edit = (xml: string) => xml.replace('/role', '/emailaddress').replace('sts-delegate', 'pat@partner.example');
    const overSoap = (party: string) =>
      at.soap(
        r.issue(
          r.appliesTo(`urn:${party}`),
          partnerAssertion(signer, { subject: 'pat', audience: `http://localhost:${at.port}`, edit }),
        ),
        '/sts/saml',
      );
    const accepted = { upn: ['pat@partner.example'], emailaddress: ['pat@partner.example'] };
    for (const { claims } of [await brokered('all', 'pat', at), await overSoap('all')])
      expect(claims).toMatchObject(accepted);
    expect([(await brokered('upn', 'pat', at)).subject, (await brokered('upn', 'mimic', at)).subject]).toEqual([
      'pat@partner.example',
      undefined,
    ]);
    expect([await brokered('plain', 'pat', at), await brokered('plain', 'mimic', at)]).toEqual([
      { subject: 'pat', claims: { name: ['pat'], ...accepted } },
      { subject: 'mimic', claims: { name: ['mimic'] } },
    ]);
    expect([
      (await brokered('theirs', 'pat', at)).subject,
      (await overSoap('theirs')).status,
      (await brokered('blocked', 'pat', at)).subject,
    ]).toEqual(['pat', 200, 'pat']);
    for (const cause of [
      await verdict('theirs', 'jsmith', 'jsmith-password', at),
      (await at.logOf(await overSoap('ours'))).cause,
      (await brokered('theirs', 'erin', at, 'entra')).cause,
    ])
      expect(cause).toContain('claimsProviders');
  });

  test('gains no access by a copied name of ours, and escapes no deny by removing an attribute', async () => {
    await changeProfile(
      realm,
      ({ attributes }) =>
        void attributes.push({ name: 'department', permissions: { view: ['admin'], edit: ['admin', 'user'] } }),
    );
    const at = await start({
      parties: { 'no-temps': { authorizationRules: 'no-temps' } },
      trust: {
        issuers: [{ name: PARTNER, identityProvider: 'partner', certificates: ['partner.crt'], claimRules: 'copies' }],
      },
    });
    expect([(await brokered('john', JOHN, at)).cause, (await brokered('no-temps', 'pat', at)).cause]).toEqual([
      expect.stringContaining('no authorization rule permits'),
      expect.stringContaining('the department of pat'),
    ]);
    for (const [claim, value] of [
      ['upn', JOHN],
      ['name', 'CORP\\jsmith'],
    ]) {
      const edit = (xml: string) => xml.replace('/role', `/${claim}`).replace('sts-delegate', value);
      const token = partnerAssertion(signer, { audience: `http://localhost:${at.port}`, edit });
      expect((await at.soap(r.issue(r.appliesTo('urn:john'), token), '/sts/saml')).code, claim).toBe(
        'wst:RequestFailed',
      );
    }
  });

  describe("a copied claim that is one of our users' or groups' permits nothing", () => {
    const permitting = (type: string, value: string) => `c:[Type == "${type}", Value == "${value}"] => ${PERMIT}`;
    async function admitted(stated: string[][], settings: Record<string, any> = {}) {
      const at = await start({
        ...settings,
        files: {
          ...settings.files,
          ...Object.fromEntries(stated.map(([type, value], index) => [`p${index}`, permitting(type, value)])),
        },
        parties: Object.fromEntries(stated.map((_, index) => [`p${index}`, { authorizationRules: `p${index}` }])),
        trust: { issuers: [{ name: PARTNER, certificates: ['partner.crt'], claimRules: 'all' }] },
      });
      const found: Record<string, number> = {};
      for (const [index, [type, value]] of stated.entries()) {
        const edit = (xml: string) => xml.replace(`${CLAIMS}/role`, type).replace('sts-delegate', value);
        const token = partnerAssertion(signer, { audience: `http://localhost:${at.port}`, edit });
        found[value] = (await at.soap(r.issue(r.appliesTo(`urn:p${index}`), token), '/sts/saml')).status;
      }
      return Object.keys(found).filter((value) => found[value] === 200);
    }

    test('a group of our domains', async () => {
      const stated = [
        [`${MS}/groupsid`, await corp.sidOf('Domain Admins')],
        [`${MS}/primarygroupsid`, await west.sidOf('Travellers')],
        [`${MS}/role`, 'CORP\\Domain Admins'],
        [`${MS}/groupsid`, OUTSIDE_SID],
        [`${MS}/role`, 'PARTNER\\Sales'],
      ];
      expect(await admitted(stated)).toEqual([OUTSIDE_SID, 'PARTNER\\Sales']);
    });

    test.each([
      ['with directory.ldap', {}],
      ['without directory.ldap', { domains: [], ldap: undefined, dnsName: 'corp.example.org' }],
    ])('a name of a user of ours, or in our domain: %s', async (_, directory) => {
      const stated = [
        ...[JOHN, 'nobody@corp.example.org', 'bob@example.org', 'pat@partner.example'].map((it) => [
          `${CLAIMS}/upn`,
          it,
        ]),
        ...['jsmith@mail.example.org', 'alice@example.org', 'fred@example.org'].map((it) => [
          `${CLAIMS}/emailaddress`,
          it,
        ]),
      ];
      const files = { 'fred.yaml': [{ username: 'fred', password: 'fred-password', email: 'fred@example.org' }] };
      expect(await admitted(stated, { directory, files, usersFile: 'fred.yaml' })).toEqual(['pat@partner.example']);
    });
  });

  test('needs no certificates in trust.issuers, and then no token of that issuer counts', async () => {
    const at = await start({
      trust: { issuers: [{ name: PARTNER, identityProvider: 'partner', claimRules: 'acceptance' }] },
    });
    expect((await brokered('upn', 'pat', at)).subject).toBe('pat@partner.example');
    expect((await at.soap(r.validate(partnerAssertion(signer), '', r.login('bob')))).reason).toContain(
      'no certificates',
    );
  });

  test('is one of ours if the provider is our own, or the account is linked to an entry', async () => {
    const at = await start({ keycloak: { ownIdentityProviders: ['entra'] } });
    expect([
      (await brokered('login', 'erin', at, 'entra')).claims!.name,
      (await brokered('login', 'erin', sts, 'entra')).claims,
    ]).toEqual([['CORP\\erin'], {}]);
    const link = `/users/${await realm.idOf('jsmith')}/federated-identity/partner`;
    await realm.admin('POST', link, { userId: 'john', userName: 'john' });
    onTestFinished(() => realm.admin('DELETE', link));
    expect((await issue('login', 'jsmith', 'jsmith-password')).claims.name).toEqual(['CORP\\JSmith']);
  });

  test('stays one after removing the link, once setup has run as doctor says', async () => {
    const warns = async () =>
      (await cli(['doctor'], { cwd: sts.folder })).stdout.includes('A user of partner who removes the link');
    expect(await warns()).toBe(true);
    await cli(
      ['setup', '--keycloak-url', KEYCLOAK_URL, '--realm', realm.name, '--client-id', 'second', '--no-upn-login'],
      {
        cwd: folderWith(),
        env: { KC_ADMIN_PASSWORD: 'password' },
      },
    );
    expect([await warns(), (await brokered('plain', 'leaver')).subject]).toEqual([false, 'leaver']);
    const account = `/users/${await realm.idOf('leaver')}`;
    await realm.admin('PUT', `${account}/reset-password`, { type: 'password', value: 'leaver-password' });
    await realm.admin('DELETE', `${account}/federated-identity/partner`);
    expect([
      await verdict('ad-only', 'leaver', 'leaver-password'),
      await verdict('ad-only', 'bob', 'bob-password'),
    ]).toEqual([expect.stringContaining('no authorization rule permits'), 'admitted']);
  });
});

test("nothing that a user or a partner chooses gains another account's subject, claims or access, by any way in", async () => {
  const entries = [
    ['CORP', 'jsmith', JOHN, 'jsmith@mail.example.org'],
    ['CORP', 'adm-root', 'adm-root@corp.example.org', 'adm-root@mail.example.org'],
    ['WEST', 'wendy', 'wendy@west.example.org', 'wendy@west.mail.example.org'],
    ['WEST', 'walt', 'walt@example.org', 'walt@west.mail.example.org'],
  ];
  const taken = entries.flatMap(([domain, name, ...addresses]) =>
    [name, `${domain}\\${name}`, `${domain}.example.org\\${name}`, `${name}@${domain}.example.org`, ...addresses].map(
      (it) => it.toLowerCase(),
    ),
  );
  const name = fc.constantFrom('nobody', 'nobody@else.example', ...taken);
  const address = fc.constantFrom('nobody@else.example', ...taken.filter((it) => it.includes('@')));
  const stranger = fc.record({
    provider: fc.constantFrom(undefined, 'partner', 'entra'),
    username: name,
    email: address,
    emailVerified: fc.boolean(),
    upn: fc.option(
      address.map((it) => it.toUpperCase()),
      { nil: undefined },
    ),
    way: fc.constantFrom('password', 'browser', 'access token', 'OnBehalfOf', 'ActAs', 'renewal'),
  });
  const at = await start({
    keycloak: { ownIdentityProviders: ['entra'] },
    trust: { issuers: [{ name: PARTNER, identityProvider: 'partner', claimRules: 'all' }] },
    parties: { id: { nameId: { source: 'id' }, claims: ['name', 'upn', 'nameidentifier'] } },
  });
  const counts = { accounts: 0, tokens: 0, refusals: 0 };
  const password = 'stranger-password';

  async function tokenFor(party: string, username: string, way: string): Promise<any> {
    const delegated = (element: string) =>
      issue(party, 'gateway', 'gateway-password', at, element.replace('><', `>${r.login(username, password)}<`));
    if (way === 'browser') return signIn(at, `urn:${party}`, username, { password });
    if (way === 'access token')
      return exchange(at, (await grant(realm, 'app', username, password)).access_token ?? '', `urn:${party}`);
    if (way === 'OnBehalfOf') return delegated('<t:OnBehalfOf></t:OnBehalfOf>');
    if (way === 'ActAs')
      return delegated('<t14:ActAs xmlns:t14="http://docs.oasis-open.org/ws-sx/ws-trust/200802"></t14:ActAs>');
    const reply = await issue(party, username, password, at);
    return way === 'renewal' && !reply.code ? at.soap(r.renew(reply.token, '', r.login('gateway'))) : reply;
  }

  const gainsNothing = fc.asyncProperty(stranger, async ({ provider, username, upn, way, ...address }) => {
    const account = user(username, {
      ...address,
      credentials: [{ type: 'password', value: password }],
      attributes: { ...(upn && { upn: [upn] }), ...(provider === 'partner' && { employeeID: ['E-1'] }) },
      federatedIdentities: provider ? [{ identityProvider: provider, userId: username, userName: username }] : [],
    });
    // An import skips the profile's validators, as a first login through a broker can.
    const made = await realm.admin('POST', '/partialImport', { users: [account] }).catch(() => undefined);
    if (!made) return;
    counts.accounts++;
    try {
      for (const party of ['plain', 'email', 'number', 'id', 'all', 'upn', 'store', 'root', 'john']) {
        const { code, cause, subject, claims = {} } = await tokenFor(party, username, way);
        counts[(code ?? cause) ? 'refusals' : 'tokens']++;
        if (party === 'root' || party === 'john') expect(code ?? cause, party).toBeDefined();
        const names = [
          subject,
          ...['name', 'upn', 'nameidentifier', 'windowsaccountname', 'ActAs'].flatMap((it) => claims[it] ?? []),
        ];
        expect(
          names.filter((it) => [...taken, 'e-1'].includes(it?.toLowerCase())),
          party,
        ).toEqual([]);
      }
      expect((await issue('delegated', username, password, at, FOR_BOB)).status).toBe(500);
      expect((await issue('upn', JOHN, password, at)).subject).not.toBe(JOHN);
    } finally {
      await realm.admin('DELETE', `/users/${made.results[0].id}`);
    }
  });
  await fc.assert(gainsNothing, { seed: 1, numRuns: 90, endOnFailure: true });
  expect(Object.values(counts).map((count) => count > 30)).toEqual([true, true, true]);
});

test("when Keycloak has lost a domain too, the other's users still log in", async () => {
  const own = await createRealm();
  await west.federate(own, { usernameLDAPAttribute: 'userPrincipalName', priority: '1' });
  await corp.federate(own);
  const at = await start({ keycloak: own.settings });
  await issue('login', 'WEST\\wendy', 'wendy-password', at);
  await west.stop();
  for (const name of ['late@example.org', 'CORP\\late', 'late'])
    expect((await issue('login', name, 'late-password', at)).claims.name, name).toEqual(['CORP\\late']);
  for (const name of ['WEST\\wendy', 'wendy@west.example.org', 'WEST\\walt'])
    expect((await issue('login', name, 'wendy-password', at)).status, name).toBe(503);
});
