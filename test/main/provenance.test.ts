import { beforeAll, describe, expect, test } from 'vitest';
import { ADMIN_ONLY, changeProfile, exchange } from '../support/accounts.js';
import { createRealm, noKeycloak, user, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { CLAIMS, DENY, fromDirectory, LOGIN, MS, PERMIT } from '../support/rules.js';
import { Visitor } from '../support/sign-in.js';
import { cli, folderWith, startSts, type Sts } from '../support/sts.js';

const read = (attribute: string) => fromDirectory({ 'urn:v': attribute }, 'add');
const DENY_BOB = `=> ${PERMIT} c:[${LOGIN}, Value =~ "^(?i)CORP\\\\bob$"] => ${DENY}`;
const ACCESS: Record<string, string> = {
  board: `${read('employeeType')}c:[Type == "urn:v", Value == "board"] => ${PERMIT}`,
  'board-mail': `${read('mail')}NOT EXISTS([Type == "urn:v", Value =~ "@board\\.example$"]) => ${DENY} => ${PERMIT}`,
  'no-interns': `=> ${PERMIT}${read('title')}c:[Type == "urn:v", Value == "intern"] => ${DENY}`,
  'by-title': `${read('title')}exists([Type == "urn:v"]) => ${PERMIT}`,
  'few-titles': `${read('title')}COUNT([Type == "urn:v"]) < 2 => ${PERMIT}`,
  'typed-deny': `=> ${PERMIT}${read('givenName')}c:[Type == "urn:v"] => issue(Type = c.Value);`,
  'no-bob': `=> ${PERMIT} c:[${LOGIN}, Value == "CORP\\Bob.Stone"] => ${DENY}`,
  'no-bob-mail': `=> ${PERMIT}${read('mail')}c:[Type == "urn:v", Value =~ "^Bob\\.Stone@"] => ${DENY}`,
  sam: `c:[${LOGIN}, Value =~ "^(?i)CORP\\\\sam$"] => ${PERMIT}`,
  'no-passwords': `=> ${PERMIT} c:[Type == "${MS}/authenticationmethod", Value =~ "/password$"] => ${DENY}`,
  'local-part': `${read('mail')}c:[Type == "urn:v"] => add(Type = "urn:w", Value = RegExReplace(c.Value, "@.*", "")); c:[Type == "urn:w", Value == "jdoe"] => ${PERMIT}`,
  'mail-domain': `${read('mail')}c:[Type == "urn:v"] => add(Type = "urn:w", Value = RegExReplace(c.Value, ".*@", "")); c:[Type == "urn:w", Value == "elsewhere.example"] => ${PERMIT}`,
  misspelled: `=> ${PERMIT}${read('tokenGroups')}c:[Type == "urn:v", Value == "Blockd"] => ${DENY} c:[Type == "urn:v", Value == "Blocked"] => ${DENY}`,
};
const cutUpn = (pattern: string, replacement: string) =>
  `c:[Type == "${CLAIMS}/upn"] => issue(Type = "${CLAIMS}/nameidentifier", Value = RegExReplace(c.Value, "${pattern}", "${replacement}"));`;
const ISSUANCE: Record<string, string> = {
  'without-domain': cutUpn('@.*', ''),
  'other-domain': cutUpn('@.*', '@example.org'),
  'only-domain': cutUpn('.*@', ''),
  prefixed: cutUpn('^', 'mailto:'),
  type: fromDirectory({ 'urn:x/type': 'employeeType', 'urn:x/given': 'givenName' }),
  cn: fromDirectory({ [`${CLAIMS}/nameidentifier`]: 'cn' }),
  roles: `${fromDirectory({ [`${MS}/role`]: 'title' })}${read('title')}c:[Type == "urn:v", Value == "boss"] => issue(Type = "urn:x/level", Value = "9");`,
};

describe.skipIf(noKeycloak)('no rule decides on a value that is user-editable or unknown', () => {
  let realm: Realm;
  let sts: Sts;
  const ask = (name: string, party: string, more = '') =>
    sts.soap(r.issue(r.appliesTo(`urn:${party}`) + more, r.login(name)));
  const verdict = async (name: string, party: string, more?: string) => {
    const reply = await ask(name, party, more);
    return reply.code ? (await sts.logOf(reply)).cause : 'admitted';
  };

  beforeAll(async () => {
    realm = await createRealm({
      groups: [{ name: 'Blocked' }],
      users: [
        user('mallory', {
          email: 'mallory@board.example',
          emailVerified: false,
          attributes: { employeetype: ['board'], employeeType: ['temp'], title: ['boss'] },
        }),
        user('chair', { email: 'chair@board.example', attributes: { employeeType: ['board'] } }),
        user('eve', { email: 'jdoe@elsewhere.example' }),
        ...['bob.stone', 'sam'].map((name) => user(name)),
        user('\u017fam', { email: 'long-s@example.org' }),
      ],
    });
    await changeProfile(realm, ({ attributes }) => {
      attributes.push({ name: 'employeeType', permissions: ADMIN_ONLY });
      attributes.find(({ name }: any) => name === 'lastName').permissions.edit = ['admin'];
      return { unmanagedAttributePolicy: 'ENABLED' };
    });
    const parties = (sets: object, setting: string) =>
      Object.keys(sets).map((name) => ({
        name,
        audience: `urn:${name}`,
        [setting]: `${name}.rules`,
        replyUrls: ['https://app.example.org/'],
      }));
    const files = Object.entries({ ...ACCESS, ...ISSUANCE }).map(([name, text]) => [`${name}.rules`, text]);
    sts = await startSts(
      {
        keycloak: realm.settings,
        directory: { domain: 'CORP' },
        relyingParties: [...parties(ACCESS, 'authorizationRules'), ...parties(ISSUANCE, 'claimRules')],
      },
      { files: Object.fromEntries(files) },
    );
  });

  test("an attribute in another letter case does not hide the administrator's", async () => {
    expect([await verdict('chair', 'board'), await verdict('mallory', 'board')]).toEqual([
      'admitted',
      'no authorization rule permits this user',
    ]);
    expect((await ask('mallory', 'type')).claims.type).toEqual(['temp']);
  });

  test.each([
    ['mallory', 'board-mail', 'the e-mail address of mallory'],
    ['alice', 'no-interns', 'the title of alice'],
    ['mallory', 'by-title', 'the title of mallory'],
    ['alice', 'few-titles', 'the title of alice'],
    ['alice', 'typed-deny', 'the firstName of alice'],
  ])('%s is refused by %s, and the log names the value', async (name, party, value) => {
    expect(await verdict(name, party)).toContain(value);
  });

  test('a verified address decides', async () => {
    expect([await verdict('chair', 'board-mail'), await verdict('alice', 'board-mail')]).toEqual([
      'admitted',
      expect.stringMatching(/^denied by/),
    ]);
  });

  test('an address that its user chose is unique only while it is whole', async () => {
    for (const party of ['without-domain', 'other-domain', 'only-domain', 'local-part'])
      expect(await verdict('eve', party), party).toContain('only while it is whole');
    expect([(await ask('eve', 'prefixed')).subject, await verdict('eve', 'mail-domain')]).toEqual([
      'mailto:jdoe@elsewhere.example',
      'admitted',
    ]);
  });

  test('a subject with an editable part is no subject', async () => {
    expect(await verdict('alice', 'cn')).toContain('the firstName of alice');
  });

  test('an editable value gives no role, and makes no rule issue a claim', async () => {
    expect(await ask('mallory', 'roles')).toMatchObject({
      status: 200,
      claims: expect.toSatisfy((it) => Object.keys(it).length === 0),
    });
  });

  test.each(['no-bob', 'no-bob-mail'])('what Keycloak has lower-cased matches in any ASCII case: %s', async (party) => {
    expect([await verdict('bob.stone', party), await verdict('bob', party)]).toEqual([
      expect.stringMatching(/^denied by/),
      'admitted',
    ]);
  });

  test('the long s is no s', async () => {
    expect([await verdict('sam', 'sam'), await verdict('\u017fam', 'sam')]).toEqual([
      'admitted',
      'no authorization rule permits this user',
    ]);
  });

  test('an authentication method that is not known may have been a password', async () => {
    const signIn = await new Visitor().through(`${sts.url}/adfs/ls/?wa=wsignin1.0&wtrealm=urn:no-passwords`);
    expect([
      await verdict(
        'gateway',
        'no-passwords',
        `<t14:ActAs xmlns:t14="http://docs.oasis-open.org/ws-sx/ws-trust/200802">${r.login('alice')}</t14:ActAs>`,
      ),
      (await exchange(sts, (await realm.login('alice')).access_token, 'urn:no-passwords')).cause,
      (await sts.logOf(signIn)).cause,
    ]).toEqual(Array(3).fill(expect.stringContaining('authentication method is not known')));
  });

  test('a deny by domain and name does not start while the domain is a guess', async () => {
    const settings = {
      keycloak: realm.settings,
      relyingParties: [{ audience: 'urn:a', authorizationRules: 'a.rules' }],
    };
    const { code, stdout } = await cli(['doctor'], { cwd: folderWith({ 'sts.yaml': settings, 'a.rules': DENY_BOB }) });
    expect([code, stdout]).toEqual([1, expect.stringContaining('Set directory.domain')]);
  });

  test('preview shows the provenance of each value', async () => {
    const { claims } = (await cli(['preview', '--user', 'mallory', '--party', 'type', '--json'], { cwd: sts.folder }))
      .json;
    expect(claims.map(({ value, provenance }: any) => [value, provenance])).toEqual([
      ['temp', 'authoritative'],
      ['Test', 'user-editable'],
    ]);
  });

  test("doctor reports a deny on a group in a form that the rule's query never gives", async () => {
    const deny = (form: string, name: string) =>
      `${fromDirectory({ [form]: form }, 'add')} c:[Type == "${form}", Value == "${name}"] => ${DENY}`;
    const rules = `=> ${PERMIT} ${deny('tokenGroups', 'CORP\\Blocked')} ${deny('tokenGroups(domainQualifiedName)', 'Blocked')}`;
    const settings = {
      keycloak: realm.settings,
      directory: { domain: 'CORP' },
      relyingParties: [{ audience: 'urn:a', authorizationRules: 'a.rules' }],
    };
    const { stdout } = await cli(['doctor'], { cwd: folderWith({ 'sts.yaml': settings, 'a.rules': rules }) });
    expect(stdout.match(/\S+(?=, and their query never gives)/g)).toEqual(['CORP\\Blocked', 'Blocked']);
  });

  test('doctor reports a deny on a group that does not exist', async () => {
    const { findings } = (await cli(['doctor', '--json'], { cwd: sts.folder })).json;
    expect(
      findings.filter(({ check }: any) => check === 'authorization rules').map(({ message }: any) => message),
    ).toEqual([expect.stringContaining('the group Blockd, which does not exist')]);
  });
});
