// What an entry is called, and what its user can write in it. Samba is the domain controller.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { keycloakHome } from '../../tools/servers/keycloak.js';
import { freePort } from '../../tools/servers/server-process.js';
import { ADMIN_ONLY, changeProfile } from '../support/accounts.js';
import { signIn } from '../support/broker.js';
import { launchChromium } from '../support/browser.js';
import { ENTRY, ldapProxy } from '../support/ldap-proxy.js';
import { startLdap, BASE as OPENLDAP_BASE } from '../support/ldap.js';
import { createRealm, user, type Realm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { CLAIMS, CRM, DENY, fromDirectory, LOGIN, MS, PERMIT } from '../support/rules.js';
import { BASE, change, dn, group, person, startSamba, type Samba } from '../support/samba.js';
import { cli, startSts, type Sts } from '../support/sts.js';

const JOHN = 'j.smith@corp.example.org';
const APP = 'https://app.example.org/';
const find = (filter: string, store = 'Active Directory', attribute = 'cn') =>
  `c:[${LOGIN}] => add(store = "${store}", types = ("urn:v"), query = "${filter};${attribute}${store === 'Active Directory' ? ';{1}' : ''}", param = RegExReplace(c.Value, ".*\\\\", ""), param = c.Value);`;
const permitIfFound = (...query: Parameters<typeof find>) => `${find(...query)} exists([Type == "urn:v"]) => ${PERMIT}`;
const denyIfFound = (...query: Parameters<typeof find>) =>
  `=> ${PERMIT} ${find(...query)} exists([Type == "urn:v"]) => ${DENY}`;

let samba: Samba;
let realm: Realm;

beforeAll(async () => {
  samba = await startSamba(
    [
      person('JSmith', { userPrincipalName: JOHN, department: 'Sales', employeeID: 'E-1' }),
      ...['kim', 'lee', 'max'].map((name) => person(name)),
      person(
        'Ann Lee',
        { sAMAccountName: 'alee', userPrincipalName: 'alee@corp.example.org', mail: 'ann@example.org' },
        'ann-password',
      ),
      person('daily', { mail: 'dan@example.org' }),
      person('admin-dan', { mail: 'dan@example.org' }),
      person('alice', { mail: 'alice@old.example.org' }),
      group('Staff', ['JSmith']),
      `dn: OU=Groups,${BASE}\nobjectClass: organizationalUnit\n\n`,
      group('Temps', ['JSmith']).replace('CN=Users', 'OU=Groups'),
    ].join(''),
  );
  realm = await createRealm({ rights: ['view-realm'] });
  await samba.federate(realm);
}, 180_000);
afterAll(() => samba.stop());

/** Each party is named for its rules. Rules that issue a permit are its authorization rules. */
const start = (
  rules: Record<string, string> = {},
  { directory = {}, keycloak = realm.settings, ...more }: Record<string, any> = {},
) =>
  startSts(
    {
      keycloak: { ...keycloak, loginCacheSeconds: 0 },
      directory: { domain: 'CORP', ldap: samba.settings, ...directory },
      relyingParties: [
        { audience: 'urn:plain', replyUrls: [APP], delegation: { callers: ['kim', 'lee'] } },
        ...Object.entries(rules).map(([name, text]) => ({
          audience: `urn:${name}`,
          [text.includes(PERMIT) ? 'authorizationRules' : 'claimRules']: name,
        })),
      ],
      ...more,
    },
    { files: rules },
  );
const issue = (sts: Sts, party: string, name = 'jsmith', password = `${name}-password`, more = '') =>
  sts.soap(r.issue(r.appliesTo(`urn:${party}`) + more, r.login(name, password)));
async function verdict(...request: Parameters<typeof issue>) {
  const reply = await issue(...request);
  return reply.code ? `${reply.code} ${(await request[0].logOf(reply)).cause}` : 'admitted';
}
const rename = (name: string, to: string) =>
  samba.modify(
    change(name, 'replace', `sAMAccountName: ${to}`) +
      change(name, 'replace', `userPrincipalName: ${to}@corp.example.org`),
  );

describe('a name comes from the entry as it is now', () => {
  test.each([
    ['kim', 'KOne', ['view-realm']],
    ['lee', 'LOne', []],
  ])('after %s is renamed %s, and a new person gets the name', async (old, renamed, rights) => {
    const own = await createRealm({ rights });
    await samba.federate(own);
    const sts = await start({}, { keycloak: own.settings });
    const [password, forBob, subject] = [
      `${old}-password`,
      `<t:OnBehalfOf>${r.login('bob')}</t:OnBehalfOf>`,
      renamed.toLowerCase(),
    ];
    const { token } = await issue(sts, 'plain', old);
    expect(await verdict(sts, 'plain', old, password, forBob)).toBe('admitted');

    await rename(old, renamed);
    await samba.modify(
      person(
        `new ${old}`,
        { sAMAccountName: old, userPrincipalName: `${old}@corp.example.org`, mail: `new-${old}@example.org` },
        'new-password',
      ),
    );
    expect([await verdict(sts, 'plain', old), await verdict(sts, 'plain', `CORP\\${old}`, password)]).toEqual(
      Array(2).fill(expect.stringMatching(/^wsse:FailedAuthentication/)),
    );
    expect((await signIn(sts, 'urn:plain', old)).subject).toBe(subject);
    expect(await sts.soap(r.renew(token, '', r.login(renamed, password)))).toMatchObject({
      subject,
      claims: { name: [subject] },
    });
    expect(await verdict(sts, 'plain', renamed, password, forBob)).toContain('delegation.callers');
    expect((await issue(sts, 'plain', old, 'new-password')).subject).toBe(old);
  });

  test('the subject follows a rename also while nobody has the old name', async () => {
    const sts = await start();
    const { token } = await issue(sts, 'plain', 'max');
    await rename('max', 'moritz');
    expect(
      (await cli(['preview', '--user', 'moritz', '--party', 'urn:plain', '--json'], { cwd: sts.folder })).json.subject
        .value,
    ).toBe('moritz');
    expect([(await signIn(sts, 'urn:plain', 'max')).subject, (await issue(sts, 'plain', 'max')).code]).toEqual([
      'moritz',
      'wsse:FailedAuthentication',
    ]);
    expect((await sts.soap(r.renew(token, '', r.login('moritz', 'max-password')))).subject).toBe('moritz');
  });

  test.each([[['view-realm']], [[]]])(
    'an account that was not renamed keeps its subject, also one made from cn (%j)',
    async (rights) => {
      const own = await createRealm({ rights });
      await samba.federate(own, { usernameLDAPAttribute: 'cn' });
      const sts = await start({}, { keycloak: own.settings });
      for (const name of ['Ann Lee', 'CORP\\alee'])
        expect((await issue(sts, 'plain', name, 'ann-password')).subject).toBe('ann lee');
      expect((await issue(sts, 'plain', 'CORP\\JSmith', 'jsmith-password')).subject).toBe('jsmith');
    },
  );

  test("the only LDAP provider's users are of the domain, whatever it is called", async () => {
    const sts = await start({ login: CRM }, { directory: { domain: 'ACME', dnsName: 'example.org', ldap: undefined } });
    expect((await issue(sts, 'login')).claims.name).toEqual(['ACME\\jsmith']);
  });

  test('a name that its user may have registered is unique only while it is whole', async () => {
    const name = 'jsmith@elsewhere.example';
    const open = await createRealm({
      rights: ['view-realm'],
      registrationAllowed: true,
      users: [user(name, { email: name })],
    });
    const cut = `c:[Type == "${CLAIMS}/upn"] => issue(Type = "${CLAIMS}/nameidentifier", Value = RegExReplace(c.Value, "@.*", ""));`;
    const sts = await start({ cut }, { keycloak: open.settings });
    expect([await verdict(sts, 'cut', name), (await issue(sts, 'plain', name)).subject]).toEqual([
      expect.stringContaining('only while it is whole'),
      name,
    ]);
  });

  test.each([
    ['with', {}],
    ['without', { ldap: undefined }],
  ])(
    "a user name or an address does not stand in for another account's UPN, %s directory.ldap",
    async (_, directory) => {
      const [first, second] = ['ann@staff.example.org', 'abe@staff.example.org'];
      const open = await createRealm({
        registrationAllowed: true,
        users: [
          user('annie', { attributes: { upn: [first] } }),
          user('abe', { attributes: { upn: [second] } }),
          user(first, { email: 'eve@elsewhere.example' }),
          user('eve', { email: second }),
        ],
      });
      await changeProfile(open, ({ attributes }) => void attributes.push({ name: 'upn', permissions: ADMIN_ONLY }));
      const rules = { login: CRM, store: fromDirectory({ [`${CLAIMS}/upn`]: 'userPrincipalName' }) };
      const sts = await start(rules, { keycloak: open.settings, directory });
      const upns = [];
      for (const party of Object.keys(rules))
        for (const [name, password] of [['annie'], ['eve@elsewhere.example', `${first}-password`], ['eve'], ['bob']])
          upns.push((await issue(sts, party, name, password)).claims.upn?.[0]);
      const expected = [first, undefined, undefined, 'bob@example.org'];
      expect(upns).toEqual([...expected, ...expected]);
    },
  );

  test('a local user carries the domain, and never the name of an entry', async () => {
    const sts = await start({ login: CRM, named: `c:[${LOGIN}] => ${PERMIT}` });
    expect([(await issue(sts, 'login', 'bob')).claims.name, (await issue(sts, 'login', 'alice')).claims]).toEqual([
      ['CORP\\bob'],
      {},
    ]);
    expect([await verdict(sts, 'plain', 'alice'), await verdict(sts, 'named', 'alice')]).toEqual([
      expect.stringContaining('belongs to an entry of CORP'),
      expect.stringContaining('no authorization rule permits'),
    ]);
    expect((await cli(['doctor'], { cwd: sts.folder })).stdout).toContain('alice (CORP\\alice)');
  });

  test('while the directory is down, a name that its user could have chosen gets no token', async () => {
    const [open, proxy] = [
      await createRealm({ rights: ['view-realm'], registrationAllowed: true, users: [user('kay')] }),
      await ldapProxy(samba.host),
    ];
    onTestFinished(proxy.close);
    const sts = await start(
      { login: CRM },
      { keycloak: open.settings, directory: { ldap: { ...samba.settings, url: proxy.url } } },
    );
    await issue(sts, 'login', 'kay');
    proxy.setDown(true);
    const statuses = [
      await issue(sts, 'plain', 'alice'),
      await issue(sts, 'login', 'alice'),
      await issue(sts, 'login', 'kay'),
    ].map((it) => it.status);
    expect(statuses).toEqual([503, 503, 200]);
  });

  test.each([[{}], [{ ldap: undefined }]])(
    'two entries with one mail address are no outage (%j)',
    async (directory) => {
      const sts = await start({}, { directory });
      expect([await verdict(sts, 'plain', 'daily'), await verdict(sts, 'plain', 'admin-dan')]).toEqual([
        'admitted',
        expect.stringMatching(/^wsse:FailedAuthentication/),
      ]);
    },
  );

  test('doctor names those entries, and the cure', async () => {
    const { stdout } = await cli(['doctor'], { cwd: (await start()).folder });
    expect(stdout).toMatch(
      /share an e-mail address.*CORP\\(daily|admin-dan) and CORP\\(daily|admin-dan).*\n.*Duplicate emails/,
    );
  });
});

describe('an answer is as weak as all that it rests on', () => {
  const asJohn = (ldif: string) =>
    samba.run('ldapmodify', ['-x', '-H', `ldap://${samba.host}`, '-D', dn('JSmith'), '-w', 'jsmith-password'], ldif);

  test('every attribute that Samba lets the user write is user-editable', async () => {
    const listed = await samba.run('ldapsearch', [
      '-x',
      '-LLL',
      '-H',
      `ldap://${samba.host}`,
      '-D',
      dn('JSmith'),
      '-w',
      'jsmith-password',
      '-b',
      dn('JSmith'),
      '-s',
      'base',
      'allowedAttributesEffective',
    ]);
    const writable = listed.match(/(?<=^allowedAttributesEffective: ).*/gm)!;
    expect(writable.length).toBeGreaterThan(60);
    const denyBy = (name: string) =>
      `=> ${PERMIT} ${fromDirectory({ 'urn:v': name }, 'add')} c:[Type == "urn:v", Value == "x"] => ${DENY}`;
    const sts = await start(Object.fromEntries([...writable, 'department'].map((name) => [name, denyBy(name)])));
    for (const name of writable) expect(await verdict(sts, name)).toContain(`edit their own ${name}`);
    expect(await verdict(sts, 'department')).toBe('admitted');
  });

  test('what the user writes neither permits nor names, in a result, a filter or a further store', async () => {
    await asJohn(
      change('JSmith', 'replace', 'msDS-cloudExtensionAttribute1: boss') +
        change('JSmith', 'replace', 'physicalDeliveryOfficeName: HQ'),
    );
    const office = '(&(sAMAccountName={0})(physicalDeliveryOfficeName=HQ))';
    const weak = {
      subject: fromDirectory({ [`${CLAIMS}/nameidentifier`]: 'msDS-cloudExtensionAttribute1' }),
      result: permitIfFound('(sAMAccountName={0})', 'Active Directory', 'msDS-cloudExtensionAttribute1'),
      filter: permitIfFound(office),
      empty: denyIfFound(office.replace('HQ', 'Branch')),
      negated: denyIfFound('(&(sAMAccountName={0})(!physicalDeliveryOfficeName=HQ))'),
      anr: permitIfFound('(&(sAMAccountName={0})(anr=HQ))'),
      store: permitIfFound(office, 'HR'),
      'store-result': permitIfFound('(sAMAccountName={0})', 'HR', 'msDS-cloudExtensionAttribute1'),
    };
    const sound = {
      department: permitIfFound('(&(sAMAccountName={0})(department=Sales))'),
      hr: permitIfFound('(&(sAMAccountName={0})(department=Sales))', 'HR'),
    };
    const sts = await start({ ...weak, ...sound }, { directory: { stores: [{ name: 'HR', ...samba.settings }] } });
    for (const party of Object.keys(weak))
      expect(await verdict(sts, party), party).toContain('lets users edit their own');
    for (const party of Object.keys(sound)) expect(await verdict(sts, party), party).toBe('admitted');
  });

  test("a store without Active Directory's schema goes by the usual list", async () => {
    const ldap = await startLdap(
      `dn: uid=jsmith,ou=people,${OPENLDAP_BASE}\nobjectClass: inetOrgPerson\nuid: jsmith\ncn: John\nsn: Smith\nl: HQ\nemployeeType: staff\n`,
    );
    onTestFinished(ldap.stop);
    const rules = {
      place: permitIfFound('(&(uid={0})(l=HQ))', 'HR'),
      staff: permitIfFound('(&(uid={0})(employeeType=staff))', 'HR'),
    };
    const sts = await start(rules, { directory: { stores: [{ name: 'HR', ...ldap.settings }] } });
    expect([await verdict(sts, 'place'), await verdict(sts, 'staff')]).toEqual([
      expect.stringContaining('edit their own l'),
      'admitted',
    ]);
  });

  test('an attribute that the server cannot show is unknown', async () => {
    const rules = {
      misspelled: denyIfFound('(&(sAMAccountName={0})(departmnt=Sales))'),
      confidential: denyIfFound('(sAMAccountName={0})', 'Active Directory', 'unixUserPassword'),
      catalog: denyIfFound('(sAMAccountName={0})', 'Forest', 'employeeNumber'),
    };
    const stores = [{ name: 'Forest', ...samba.settings, url: `ldaps://${samba.host}:3269` }];
    const sts = await start(rules, { directory: { stores } });
    expect([
      await verdict(sts, 'misspelled'),
      await verdict(sts, 'confidential'),
      await verdict(sts, 'catalog'),
    ]).toEqual(['no attribute departmnt', 'confidential', 'global catalog'].map((it) => expect.stringContaining(it)));
  });

  test('a deny by a filter holds also if what it finds lies outside baseDn', async () => {
    const inGroup = (name: string) => denyIfFound(`(&(cn=${name})(member=${dn('JSmith')}))`);
    const sts = await start(
      { temps: inGroup('Temps'), guests: inGroup('Guests') },
      { directory: { ldap: { ...samba.settings, baseDn: `CN=Users,${BASE}` } } },
    );
    expect([await verdict(sts, 'temps'), await verdict(sts, 'guests')]).toEqual([
      expect.stringContaining('outside baseDn'),
      'admitted',
    ]);
  });

  test('groups that a global catalog may not show are unknown', async () => {
    const unlessIn = (store: string, attribute: string) =>
      `=> ${PERMIT} ${find('(sAMAccountName={0})', store, attribute)} c:[Type == "urn:v", Value =~ "Blocked"] => ${DENY}`;
    const rules = {
      'member-of': unlessIn('Forest', 'memberOf'),
      member: denyIfFound(`(&(cn=Guests)(member=${dn('JSmith')}))`, 'Forest'),
      sound: unlessIn('HR', 'memberOf'),
    };
    const stores = [
      { name: 'HR', ...samba.settings },
      { name: 'Forest', ...samba.settings, url: `ldaps://${samba.host}:3269` },
    ];
    const sts = await start(rules, { directory: { stores } });
    const verdicts = [];
    for (const party of Object.keys(rules)) verdicts.push(await verdict(sts, party));
    expect(verdicts).toEqual(['global catalog', 'global catalog', 'admitted'].map((it) => expect.stringContaining(it)));
  });

  test("a global catalog is no domain's controller, at its own port or at another", async () => {
    await expect(
      start({}, { directory: { ldap: { ...samba.settings, url: `ldaps://${samba.host}:3269` } } }),
    ).rejects.toThrow(/global catalog/);
    // Samba's catalog shows every attribute, so the proxy hides those that Windows would.
    const proxy = await ldapProxy(samba.host);
    onTestFinished(proxy.close);
    proxy.onReply = ({ bytes, operation }) =>
      operation === ENTRY
        ? Buffer.from(
            bytes.toString('latin1').replace(/accountExpires|employeeID/g, (it) => 'x'.repeat(it.length)),
            'latin1',
          )
        : bytes;
    const sts = await start(
      { number: denyIfFound('(sAMAccountName={0})', 'Active Directory', 'employeeID') },
      { directory: { ldap: { ...samba.settings, url: proxy.url } } },
    );
    expect(await verdict(sts, 'number')).toContain('global catalog');
  });

  test('a deny on a group of every logon refuses', async () => {
    const sts = await start({
      network: `=> ${PERMIT} c:[Type == "${MS}/groupsid", Value =~ "^S-1-5-(2|15)$"] => ${DENY}`,
    });
    expect(await verdict(sts, 'network')).toContain('denied by');
  });
});

describe('in the browser, people log in with the names that they use today', () => {
  let own: Realm;
  let sts: Sts;
  const signInUrl = (hint = {}) =>
    `${sts.url}/adfs/ls/?${new URLSearchParams({ wa: 'wsignin1.0', wtrealm: 'urn:plain', ...hint })}`;
  const setup = async () =>
    (await cli(['setup', '--json'], { cwd: sts.folder, env: { KC_ADMIN_PASSWORD: 'password' } })).json.steps;

  beforeAll(async () => {
    cpSync('examples/keycloak-theme/windows-names', join(await keycloakHome(), 'themes/windows-names'), {
      recursive: true,
    });
    own = await createRealm();
    await samba.federate(own);
    const [{ id }] = await own.admin('GET', '/clients?clientId=sts');
    await own.admin('PUT', `/clients/${id}`, { description: 'keycloak-sts: checks passwords and reads roles' });
    sts = await start({}, { keycloak: own.settings, port: await freePort() });
    await setup();
  });

  test('Chromium signs in by DOMAIN\\name and by UPN, and a stranger learns nothing', async () => {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    async function attempt(name: string | undefined, password: string, hint = {}) {
      const page = await (await browser.newContext()).newPage();
      let token = '';
      await page.route(APP, (route) => {
        token = new URLSearchParams(route.request().postData()!).get('wresult')!;
        return route.fulfill({ contentType: 'text/html', body: '<p id="done">Signed in</p>' });
      });
      await page.goto(signInUrl(hint));
      if (name) await page.fill('#username', name);
      await page.fill('#password', password);
      await page.click('#kc-login');
      const shown = await page.locator('#done, .kc-feedback-text').first().innerText();
      return token ? new Xml(token).subject : shown;
    }
    for (const name of [JOHN, 'CORP\\jsmith', 'corp.example.org\\JSmith', 'jsmith'])
      expect(await attempt(name, 'jsmith-password'), name).toBe('jsmith');
    for (const username of [JOHN, 'CORP\\jsmith'])
      expect(await attempt(undefined, 'jsmith-password', { username })).toBe('jsmith');
    const refusals = [await attempt('OTHER\\jsmith', 'jsmith-password')];
    for (const name of ['CORP\\jsmith', 'CORP\\nobody', JOHN, 'nobody@corp.example.org'])
      refusals.push(await attempt(name, 'wrong'));
    expect(refusals).toEqual(Array(5).fill('Invalid username or password.'));
  });

  test('a hint is rewritten alike for those who exist and those who do not', async () => {
    const hints = [];
    for (const username of ['CORP\\jsmith', 'corp\\nobody', JOHN, 'OTHER\\jsmith'])
      hints.push(
        new URL((await sts.call(signInUrl({ username }).slice(sts.url.length))).headers.location).searchParams.get(
          'login_hint',
        ),
      );
    expect(hints).toEqual(['jsmith', 'nobody', JOHN, 'OTHER\\jsmith']);
  });

  test('doctor finds the theme in the form', async () => {
    const { stdout } = await cli(['doctor'], { cwd: sts.folder });
    expect(stdout).toMatch(/ok .*form takes CORP\\name/);
  });

  test("setup has nothing to do the second time, and has left the users' mail as it was", async () => {
    expect((await setup()).filter(({ outcome }: any) => outcome !== 'kept')).toEqual([]);
    expect((await own.admin('GET', '/clients?clientId=sts'))[0].attributes['frontchannel.logout.url']).toBe(
      `${sts.url}/wsfed/logout`,
    );
    const at = await start(
      { mail: fromDirectory({ 'urn:x/mail': 'mail' }) },
      { keycloak: own.settings, directory: { ldap: undefined } },
    );
    expect((await issue(at, 'mail')).claims.mail).toEqual(['jsmith@mail.example.org']);
  });
});
