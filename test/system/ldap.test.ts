import { afterAll, beforeAll, expect, test } from 'vitest';
import { BASE, startLdap } from '../support/ldap.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { fromDirectory, OFFICE_SUITE } from '../support/rules.js';
import { cli, startSts, type Sts } from '../support/sts.js';

const GUID = Buffer.from('f0e1d2c3b4a5968778695a4b3c2d1e0f', 'hex').toString('base64');
const group = (name: string, member: string) =>
  `dn: cn=${name},ou=groups,${BASE}\nobjectClass: groupOfNames\ncn: ${name}\nmember: ${member},${BASE}\n\n`;
const ENTRIES = `dn: uid=dana,ou=people,${BASE}
objectClass: inetOrgPerson
objectClass: extensibleObject
uid: dana
cn: Dana
sn: Tester
mail: dana@corp.example
employeeNumber: 42
userPassword: dana-password
objectGUID:: ${GUID}

${group('Sales', 'uid=dana,ou=people')}${group('Staff', 'cn=Sales,ou=groups')}${group('Everyone', 'cn=Staff,ou=groups')}`;

let ldap: Awaited<ReturnType<typeof startLdap>>;
let realm: Realm;
let sts: Sts;
const ask = (party: string, at = sts) => at.soap(r.issue(r.appliesTo(party), r.login('dana')));

beforeAll(async () => {
  [ldap, realm] = await Promise.all([startLdap(ENTRIES), createRealm({ rights: ['view-realm'] })]);
  await ldap.federate(realm);
  const profile = await realm.admin('GET', '/users/profile');
  await realm.admin('PUT', '/users/profile', { ...profile, unmanagedAttributePolicy: 'ADMIN_VIEW' });
  const attributes = {
    'urn:x/group': 'tokenGroups',
    'urn:x/long': 'tokenGroups(longDomainQualifiedName)',
    'urn:x/direct': 'memberOf',
    'urn:x/number': 'employeeID',
  };
  sts = await startSts(
    {
      keycloak: realm.settings,
      directory: { domain: 'CORP', attributes: { employeeID: 'employeeNumber' } },
      relyingParties: [
        { audience: 'urn:office', claimRules: 'office.rules' },
        { audience: 'urn:groups', claimRules: 'groups.rules' },
        { audience: 'urn:email', nameId: { source: 'email' } },
      ],
    },
    { files: { 'office.rules': OFFICE_SUITE, 'groups.rules': fromDirectory(attributes) } },
  );
});
afterAll(() => ldap.stop());

test("objectGUID is the directory's own bytes", async () => {
  expect(await ask('urn:office')).toMatchObject({ subject: GUID, claims: { UPN: ['dana@corp.example'] } });
});

test('tokenGroups has the nested groups, and memberOf the direct ones', async () => {
  const names = ['Everyone', 'Sales', 'Staff'];
  expect((await ask('urn:groups')).claims).toEqual({
    group: names,
    long: names.map((name) => `corp.example\\${name}`),
    direct: [`CN=Sales,${BASE}`],
    number: ['42'],
  });
});

test('an address from a read-only directory names its user, though it is not verified', async () => {
  expect([
    (await ask('urn:email')).subject,
    (await realm.admin('GET', `/users/${await realm.idOf('dana')}`)).emailVerified,
  ]).toEqual(['dana@corp.example', false]);
  const { findings } = (await cli(['doctor', '--json'], { cwd: sts.folder })).json;
  expect(findings).toContainEqual(expect.objectContaining({ check: 'unverified names', level: 'ok' }));
});

test('a password that is kept in the directory is never remembered', async () => {
  const remembering = await startSts({
    keycloak: { ...realm.settings, loginCacheSeconds: 0, rememberPasswordSeconds: 600 },
  });
  expect([(await ask('urn:any', remembering)).status, (await ask('urn:any', remembering)).status]).toEqual([200, 200]);
  ldap.setPassword('dana', 'another');
  expect([(await ask('urn:any', remembering)).code, remembering.log.some(({ msg }) => /no effect/.test(msg))]).toEqual([
    'wsse:FailedAuthentication',
    false,
  ]);
});
