import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ConnectionPool } from '../../dist/libs/directory/src/ldap/connection-pool.js';
import { valuesOf } from '../../dist/libs/directory/src/ldap/entry.js';
import { freePort } from '../../tools/servers/server-process.js';
import { faultProxy } from '../support/fault-proxy.js';
import { identity, x509 } from '../support/pki.js';
import { createRealm, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { CRM, DENY, fromDirectory, LOGIN, MS, OFFICE_SUITE, PERMIT } from '../support/rules.js';
import {
  BASE,
  change,
  dn,
  group,
  KERBEROS_REALM,
  passwordLine,
  person,
  startSamba,
  type Samba,
} from '../support/samba.js';
import { cli, eventually, startSts, type Sts } from '../support/sts.js';
import { byCertificate, byKerberos } from '../support/windows-logins.js';

const SHORT_LIVED = ['disabled', 'expired', 'deleted', 'leaver', 'changer', 'locked', 'renamed'];
const MANY = Array.from({ length: 12 }, (_, index) => `+1 555 01${index}`);
const ENTRIES = [
  person('JSmith', {
    userPrincipalName: 'j.smith@corp.example.org',
    mail: 'John.Smith@Example.org',
    displayName: 'Smith, John (Sales) <ü>',
    employeeID: 'E-1',
    otherTelephone: MANY,
  }),
  person('star', { employeeID: '*' }),
  person('twin', { userPrincipalName: 'bob@example.org' }),
  person('alice', { employeeID: 'of the directory' }),
  person('svc', { servicePrincipalName: 'HTTP/localhost', 'msDS-SupportedEncryptionTypes': '24' }),
  ...SHORT_LIVED.map((name) => person(name)),
  group('Sales', ['JSmith', 'leaver']),
  group('All Staff', ['Sales']),
  group('Blocked', ['All Staff']),
  group('Newsletter', ['JSmith'], { groupType: '2' }),
].join('');

const ask = (types: string, query: string, ...params: string[]) =>
  `c:[${LOGIN}] => issue(store = "Active Directory", types = ("${types}"), query = "${query}", ${[...params, 'c.Value'].map((it) => `param = ${it}`)});\n`;
const read = (...names: string[]) => fromDirectory(Object.fromEntries(names.map((it) => [`urn:ad/${it}`, it])));
const RULES = {
  attributes: read('mail', 'displayName', 'employeeID', 'otherTelephone', 'objectGUID', 'objectSid', 'memberOf'),
  groups: `${read('tokenGroups', 'tokenGroups(domainQualifiedName)', 'tokenGroups(fullDomainQualifiedName)', 'tokenGroups(SID)')} c:[Type == "${MS}/groupsid"] => issue(claim = c);`,
  login: CRM,
  office: `${OFFICE_SUITE} c:[Type == "http://schemas.microsoft.com/claims/authnmethodsreferences"] => issue(claim = c);`,
  filter: `${fromDirectory({ 'urn:id': 'employeeID' }, 'add')}
    i:[Type == "urn:id"] && c:[${LOGIN}] => issue(store = "Active Directory", types = ("urn:ad/found"), query = "(&(objectClass=user)(employeeID={0}));sAMAccountName;{1}", param = i.Value, param = c.Value);
    ${ask('urn:ad/chain', '(member:1.2.840.113556.1.4.1941:={0});cn;{1}', `"${dn('JSmith')}"`)}`,
  opaque: `c:[${LOGIN}] => issue(store = "_OpaqueIdStore", types = ("urn:ad/id"), query = "{0};{1};{2}", param = "ppid", param = c.Value, param = c.OriginalIssuer);`,
};
const BLOCK = `${fromDirectory({ 'urn:g': 'tokenGroups' }, 'add')} c:[Type == "urn:g", Value == "Blocked"] => ${DENY} => ${PERMIT}`;

let samba: Samba;
let realm: Realm;
let sts: Sts;

function start(
  { directory = {}, keycloak = {}, parties = [], ...more }: Record<string, any> = {},
  options = {} as any,
) {
  const files = Object.fromEntries(Object.entries(RULES).map(([name, text]) => [`${name}.rules`, text]));
  const relyingParties = [
    ...Object.keys(RULES).map((name) => ({ audience: `urn:${name}`, claimRules: `${name}.rules` })),
    { audience: 'urn:opaque2', claimRules: 'opaque.rules' },
    { audience: 'urn:blocked', authorizationRules: 'block.rules' },
    { audience: 'urn:plain', claims: ['upn', 'email', 'number'] },
    ...parties,
  ];
  return startSts(
    {
      keycloak: { ...realm.settings, loginCacheSeconds: 1, ...keycloak },
      directory: { domain: 'CORP', ldap: samba.settings, ...directory },
      claims: [{ name: 'number', uri: 'urn:ad/number', attribute: 'employeeID' }],
      relyingParties,
      ...more,
    },
    { ...options, files: { ...files, 'block.rules': BLOCK, ...options.files } },
  );
}

const issue = (party: string, name = 'jsmith', at = sts, password = `${name}-password`) =>
  at.soap(r.issue(r.appliesTo(`urn:${party}`), r.login(name, password)));
const sorted = (values: string[] = []) => values.toSorted();

beforeAll(async () => {
  samba = await startSamba(ENTRIES);
  realm = await createRealm({ users: [user('local')], rights: ['view-realm'] });
  await samba.federate(realm);
  sts = await start();
}, 180_000);
afterAll(() => samba.stop());

describe('claims', () => {
  test('attributes have their own letter case, all their values, and the binary forms of AD FS', async () => {
    const { claims } = await issue('attributes');
    for (const name of ['mail', 'displayName', 'employeeID', 'otherTelephone', 'memberOf'])
      expect(sorted(claims[name]), name).toEqual(await samba.text('JSmith', name));
    expect(claims.otherTelephone).toHaveLength(MANY.length);
    expect(claims.objectGUID).toEqual([(await samba.search(dn('JSmith'), 'objectGUID'))[0].toString('base64')]);
    expect(claims.objectSid).toEqual([await samba.sidOf('JSmith')]);
  });

  test('tokenGroups has nested groups and the primary group, and no distribution list', async () => {
    const names: string[] = [];
    for (const sid of await samba.search(dn('JSmith'), 'tokenGroups')) {
      const filter = `(objectSid=${sid.toString('hex').replace(/../g, '\\$&')})`;
      names.push(...(await samba.search(`CN=Users,${BASE}`, 'sAMAccountName', filter)).map(String));
    }
    expect(sorted(names)).toEqual(['All Staff', 'Blocked', 'Domain Users', 'Sales']);
    const { claims } = await issue('groups');
    for (const [form, prefix] of [
      ['', ''],
      ['(domainQualifiedName)', 'CORP\\'],
      ['(fullDomainQualifiedName)', 'corp.example.org\\'],
    ])
      expect(sorted(claims[`tokenGroups${form}`])).toEqual(sorted(names).map((name) => prefix + name));
    const sids = await Promise.all(names.map(samba.sidOf));
    for (const given of [claims['tokenGroups(SID)'], claims.groupsid]) {
      expect(given).toEqual(expect.arrayContaining(sids));
      expect(given).not.toContain(await samba.sidOf('Newsletter'));
    }
  });

  test('a deny rule for a nested group refuses its members, and nobody else', async () => {
    expect((await issue('blocked')).code).toBe('wst:RequestFailed');
    expect((await issue('blocked', 'star')).status).toBe(200);
  });

  test('any filter runs, and a parameter stays text', async () => {
    const { claims } = await issue('filter', 'star');
    expect([claims.found, sorted(claims.chain)]).toEqual([['star'], ['All Staff', 'Blocked', 'Newsletter', 'Sales']]);
  });

  test('ranged values and paged results are read to their end', async () => {
    const { url, ...account } = samba.settings;
    const pool = new ConnectionPool(
      { ...account, urls: [url], ca: samba.ca, startTls: false, timeoutSeconds: 20 },
      'ldap',
    );
    onTestFinished(() => pool.close());
    // Samba gives a range only when it is asked for one.
    const [sales] = await pool.search({ base: dn('Sales'), attributes: ['member;range=0-0'] });
    expect(valuesOf(sales, 'member').sort()).toEqual(await samba.text('Sales', 'member'));

    const [base, filter] = [`CN=Schema,CN=Configuration,${BASE}`, '(objectClass=attributeSchema)'];
    const expected = await samba.search(base, 'cn', filter);
    expect(expected.length).toBeGreaterThan(1000);
    expect(await pool.search({ base, filter, attributes: ['cn'] })).toHaveLength(expected.length);
  });

  test("a party without rules gets the directory's values", async () => {
    expect((await issue('plain')).claims).toMatchObject({
      upn: await samba.text('JSmith', 'userPrincipalName'),
      emailaddress: await samba.text('JSmith', 'mail'),
      number: await samba.text('JSmith', 'employeeID'),
    });
  });

  test('a local user with the name of an entry gets nothing of it', async () => {
    expect((await issue('attributes', 'alice')).claims).toEqual({});
    expect((await issue('attributes', 'local')).claims.mail).toEqual(['local@example.org']);
  });

  test("Microsoft 365's rules give the UPN and the immutable id", async () => {
    const reply = await issue('office');
    expect(reply.subject).toBe((await samba.search(dn('JSmith'), 'objectGUID'))[0].toString('base64'));
    expect(reply.claims.UPN).toEqual(await samba.text('JSmith', 'userPrincipalName'));
  });

  test('an opaque id is stable, and differs by user, party and secret', async () => {
    const other = await start({ directory: { opaqueIdSecret: 'x'.repeat(32) } });
    const ids = [['opaque'], ['opaque'], ['opaque2'], ['opaque', 'star'], ['opaque', 'jsmith', other]] as any[];
    const given: string[] = [];
    for (const [party, name, at] of ids) given.push(...(await issue(party, name, at)).claims.id);
    const [first, ...rest] = given;
    expect(rest).toEqual(Array(4).fill(expect.stringMatching(/^\S{43}=$/)));
    expect([rest[0], new Set(rest).size]).toEqual([first, 4]);
  });

  test('a further LDAP store and the password expiry store answer', async () => {
    const rules = `c:[${LOGIN}] => issue(store = "HR", types = ("urn:ad/hr"), query = "employeeID={0};mail", param = "E-1");
      c:[Type == "http://schemas.microsoft.com/ws/2012/01/passwordexpirationtime"] => issue(store = "_PasswordExpiryStore", types = ("urn:ad/time", "urn:ad/days", "urn:ad/url"), query = "{0};", param = c.Value);`;
    await samba.tool('domain', 'passwordsettings', 'set', '--max-pwd-age=10');
    const directory = { stores: [{ name: 'HR', ...samba.settings }], passwordChangeUrl: 'https://example.org/change' };
    const at = await start(
      { directory, parties: [{ audience: 'urn:more', claimRules: 'more.rules' }] },
      { files: { 'more.rules': rules } },
    );
    expect((await issue('more', 'star', at)).claims).toMatchObject({
      hr: await samba.text('JSmith', 'mail'),
      days: ['9'],
      url: [directory.passwordChangeUrl],
    });
  });
});

describe('logins', () => {
  const expectJohn = async ({ claims }: any) =>
    expect(claims).toMatchObject({
      name: ['CORP\\JSmith'],
      upn: ['j.smith@corp.example.org'],
      primarysid: [await samba.sidOf('JSmith')],
    });

  test.each([
    'JSmith',
    'CORP\\jsmith',
    'corp.example.org\\JSMITH',
    'j.smith@corp.example.org',
    'jsmith@corp.example.org',
  ])('%s logs in', async (name) => expectJohn(await issue('login', name, sts, 'jsmith-password')));

  test("another domain's name, and a name of two accounts, are refused", async () => {
    for (const [name, owner] of [
      ['OTHER\\jsmith', 'jsmith'],
      ['bob@example.org', 'twin'],
      ['bob@example.org', 'bob'],
    ])
      expect((await issue('login', name, sts, `${owner}-password`)).code).toBe('wsse:FailedAuthentication');
  });

  test("a ticket of Samba's KDC and a certificate's UPN find the same account", async () => {
    const [keytab, port] = [join(samba.folder, 'sts.keytab'), await freePort()];
    await samba.tool('domain', 'exportkeytab', keytab, '--principal=HTTP/localhost@CORP.EXAMPLE.ORG');
    const upn = new x509.SubjectAlternativeNameExtension([{ type: 'upn', value: 'j.smith@corp.example.org' }]);
    const card = await identity('CN=card', { extensions: [upn] });
    const at = await start(
      {
        port,
        publicUrl: `http://localhost:${port}`,
        allowPlainHttp: true,
        kerberos: { keytab, realms: [KERBEROS_REALM] },
        trust: { callers: { certificates: ['card.crt'], mapToUser: 'upn' } },
      },
      { files: { 'card.crt': card.cert }, env: { KRB5_CONFIG: samba.env.KRB5_CONFIG } },
    );
    await expectJohn(await byKerberos(at, samba, 'JSmith', 'jsmith-password', 'urn:login'));
    await expectJohn(await byCertificate(at, card, 'urn:login'));
  });

  test.each([
    ['disabled', change('disabled', 'replace', 'userAccountControl: 514')],
    ['expired', change('expired', 'replace', 'accountExpires: 130000000000000000')],
    ['deleted', `dn: ${dn('deleted')}\nchangetype: delete\n`],
  ])('a %s account is refused on every way in', async (name, ldif) => {
    const { token } = await issue('plain', name);
    const party = r.appliesTo('urn:plain');
    const outcomes = async () => [
      (await issue('plain', name)).status === 200,
      (await sts.soap(r.validate(token, '', r.login('gateway')))).verdict === 'valid',
      (await sts.soap(r.issue(`${party}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway')))).status === 200,
      (await sts.soap(r.renew(token, party, r.login('gateway')))).status === 200,
    ];
    expect(await outcomes()).toEqual([true, true, true, true]);
    const second = (await issue('plain', name)).token;
    await samba.modify(ldif);
    await sleep(1100);
    expect(await outcomes()).toEqual([false, false, false, false]);
    expect((await sts.soap(r.renew(second, party, r.login('gateway')))).status).toBe(500);
    expect((await sts.soap(r.validate(second, '', r.login('gateway')))).verdict).toBe('invalid');
  });

  test('a change of groups counts within loginCacheSeconds', async () => {
    expect((await issue('groups', 'leaver')).claims.tokenGroups).toContain('All Staff');
    await samba.modify(change('Sales', 'delete', `member: ${dn('leaver')}`));
    await sleep(1100);
    expect((await issue('groups', 'leaver')).claims.tokenGroups).toEqual(['Domain Users']);
  });

  test('a remembered password needs no grant, until the directory changes or locks it', async () => {
    const proxy = await faultProxy();
    const at = await start({ keycloak: { url: proxy.url, loginCacheSeconds: 0, rememberPasswordSeconds: 600 } });
    // Each password grant is followed by a logout. Other calls go to the token endpoint too.
    const grants = () => proxy.calls.filter((path) => path.endsWith('/logout')).length;
    for (const name of ['changer', 'changer', 'locked', 'locked']) await issue('plain', name, at);
    const before = grants();
    for (const name of ['changer', 'locked']) expect((await issue('plain', name, at)).status).toBe(200);
    expect([before > 0, grants()]).toEqual([true, before]);

    await samba.modify(change('changer', 'replace', passwordLine('another-password')));
    const wrong = ['-x', '-H', `ldap://${samba.host}`, '-D', dn('locked'), '-w', 'wrong'];
    for (let tries = 0; tries < 6; tries++) await samba.run('ldapwhoami', wrong).catch(() => undefined);
    for (const name of ['changer', 'locked'])
      expect((await issue('plain', name, at)).code).toBe('wsse:FailedAuthentication');
  });

  test('a delegate names an entry as a login does, unless the directory has locked it', async () => {
    const parties = [{ audience: 'urn:named', delegation: { callers: [await realm.idOf('local')], byName: true } }];
    const at = await start({ parties, keycloak: { loginCacheSeconds: 0 } });
    const ask = (name: string) => {
      const token = `<o:UsernameToken><o:Username>${name}</o:Username></o:UsernameToken>`;
      return at.soap(r.issue(`${r.appliesTo('urn:named')}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('local')));
    };
    const { subject, claims } = await issue('plain');
    for (const name of ['jsmith', 'CORP\\JSmith', claims.upn[0]]) expect((await ask(name)).subject).toBe(subject);
    const wrong = ['-x', '-H', `ldap://${samba.host}`, '-D', dn('locked'), '-w', 'wrong'];
    for (let tries = 0; tries < 6; tries++) await samba.run('ldapwhoami', wrong).catch(() => undefined);
    expect((await at.logOf(await ask('locked'))).cause).toContain('locked in the directory');
  });
});

describe('connections', () => {
  async function controller() {
    const sockets: Socket[] = [];
    const server = createServer((socket) => {
      const onward = connect(389, samba.host);
      for (const it of [socket, onward]) sockets.push(it.on('error', () => undefined));
      socket.pipe(onward).pipe(socket);
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const kill = () => void (server.close(), sockets.forEach((socket) => socket.destroy()));
    onTestFinished(kill);
    return { url: `ldap://127.0.0.1:${(server.address() as any).port}`, kill };
  }

  test('StartTLS works, and a server of another CA is refused', async () => {
    const upgraded = { ...samba.settings, url: `ldap://${samba.host}`, startTls: true };
    expect((await issue('plain', 'jsmith', await start({ directory: { ldap: upgraded } }))).status).toBe(200);
    const files = { 'other.crt': (await identity('CN=Other CA', { ca: true })).cert };
    for (const ldap of [upgraded, samba.settings])
      expect(
        (await issue('plain', 'jsmith', await start({ directory: { ldap: { ...ldap, ca: 'other.crt' } } }, { files })))
          .status,
      ).toBe(503);
  });

  test('plain LDAP to another machine needs a setting', async () => {
    await expect(start({ directory: { ldap: { ...samba.settings, url: 'ldap://dc.invalid' } } })).rejects.toThrow(
      /allowPlain/,
    );
  });

  test('no request is lost with one controller, and with none it is a 503 that shows', async () => {
    const [first, second] = [await controller(), await controller()];
    const at = await start({
      directory: { ldap: { ...samba.settings, url: [first.url, second.url] } },
      keycloak: { loginCacheSeconds: 0 },
    });
    const statuses: number[] = [];
    for (let round = 0; round < 4; round++) {
      const running = ['jsmith', 'star', 'twin'].map((name) => issue('groups', name, at));
      if (round === 1) first.kill();
      statuses.push(...(await Promise.all(running)).map(({ status }) => status));
    }
    expect(statuses).toEqual(Array(12).fill(200));

    second.kill();
    expect([(await issue('blocked', 'jsmith', at)).status, (await issue('plain', 'local', at)).status]).toEqual([
      503, 200,
    ]);
    expect(
      (await eventually(async () => [await at.call('/health/ready')].find(({ status }) => status === 503))).text,
    ).toContain('directory');
    const headers = { authorization: `Bearer ${(await realm.login('operator')).access_token}` };
    expect((await at.call('/metrics', { headers })).text).toMatch(
      /^sts_directory_duration_seconds_count\{result="(?!ok)\w+"\} [1-9]/m,
    );
  });

  test('doctor reaches the directory, and names a wrong bind password', async () => {
    expect((await cli(['doctor'], { cwd: sts.folder })).stdout).toMatch(/ok +directory\.ldap/);
    const wrong = await start({
      directory: { ldap: { ...samba.settings, bindDn: dn('renamed'), bindPassword: 'wrong' } },
    });
    expect(await cli(['doctor'], { cwd: wrong.folder })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('bindPassword'),
    });
  });
});

describe('without directory.ldap', () => {
  async function onKeycloak(rights: string[], strategy: string) {
    const own = await createRealm({ rights });
    await (
      await samba.federate(own, {}, strategy)
    )('userPrincipalName');
    const relyingParties = [
      { audience: 'urn:blocked', authorizationRules: 'block.rules' },
      { audience: 'urn:attributes', claimRules: 'attributes.rules' },
    ];
    return start({ keycloak: own.settings, directory: { ldap: undefined }, relyingParties });
  }
  const warning = (at: Sts) => eventually(() => at.log.find(({ msg }) => /nested groups/.test(msg ?? '')));

  test('a deny by group refuses where nested groups are missing, and doctor names each change', async () => {
    const at = await onKeycloak(['view-realm'], 'LOAD_GROUPS_BY_MEMBER_ATTRIBUTE');
    expect((await at.logOf(await issue('blocked', 'jsmith', at))).cause).toContain('nested');
    const { stdout } = await cli(['doctor'], { cwd: at.folder });
    for (const text of ['mapper for employeeID', 'RECURSIVELY', 'NO_CACHE']) expect(stdout).toContain(text);
  });

  test('where it cannot see the provider, it warns at startup, and a UPN logs in', async () => {
    const at = await onKeycloak([], 'LOAD_GROUPS_BY_MEMBER_ATTRIBUTE_RECURSIVELY');
    expect((await warning(at)).msg).toContain('view-realm');
    expect((await issue('blocked', 'jsmith', at)).code).toBe('wst:RequestFailed');
    expect((await issue('attributes', 'j.smith@corp.example.org', at, 'jsmith-password')).claims.mail).toEqual([
      'john.smith@example.org',
    ]);
  });
});
