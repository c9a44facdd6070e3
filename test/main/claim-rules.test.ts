import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { PARTNER, partnerAssertion } from '../support/partner.js';
import { identity, type Identity } from '../support/pki.js';
import { createRealm, noKeycloak, user, type Realm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import * as rules from '../support/rules.js';
import { CLAIMS, DENY, fromDirectory, MS, PERMIT } from '../support/rules.js';
import { cli, folderWith, startSts, type Sts } from '../support/sts.js';

const GROUP_SID = `Type == "${MS}/groupsid"`;
const QUALIFIED = ['corp.example\\Cloud-1234-admin', 'corp.example\\staff'];
const CLAIM_RULES: Record<string, string | Buffer> = {
  cloud: Buffer.from(`\ufeff${rules.CLOUD_CONSOLE.replaceAll('\n', '\r\n')}`, 'utf16le'),
  office: rules.OFFICE_SUITE,
  mail: rules.MAIL_SERVER,
  portal: rules.PORTAL,
  crm: rules.CRM,
  renamed: fromDirectory({ 'urn:x/number': 'employeeID', 'urn:x/role': 'roles', 'urn:x/name': 'displayName' }),
  'by-mail': `${fromDirectory({ 'urn:m': 'mail' }, 'add')}c:[Type == "urn:m"] => issue(Type = "${CLAIMS}/nameidentifier", Value = RegExReplace(c.Value, "@.*", ""));`,
  'role-by-mail': `${fromDirectory({ 'urn:x/m': 'mail' })}exists([Type == "urn:x/m", Value =~ "@example.org$"]) => issue(Type = "${MS}/role", Value = "inside");`,
  groups: fromDirectory({
    'urn:x/sid': 'tokenGroups(SID)',
    'urn:x/full': 'tokenGroups(fullDomainQualifiedName)',
    'urn:x/long': 'tokenGroups(longDomainQualifiedName)',
  }),
  all: 'c:[] => issue(claim = c);',
};
const ACCESS_RULES: Record<string, string> = {
  staff: `${fromDirectory({ 'urn:g': 'tokenGroups' }, 'add')}c:[Type == "urn:g", Value == "staff"] => ${PERMIT}`,
  'known-sid': `=> ${PERMIT}\n@RuleName = "No staff"\nc:[${GROUP_SID}, Value =~ "^(?i)S-1-5-21-7-1000$"] => ${DENY}`,
  'unknown-sid': `=> ${PERMIT} c:[${GROUP_SID}, Value == "S-1-5-21-7-9999"] => ${DENY}`,
  'hidden-attribute': `=> ${PERMIT}${fromDirectory({ 'urn:t': 'employeeType' }, 'add')}c:[Type == "urn:t"] => ${DENY}`,
  'mail-domain': `${fromDirectory({ 'urn:m': 'mail' }, 'add')}c:[Type == "urn:m", Value =~ "@example.org$"] => ${PERMIT}`,
  'no-temps': `=> ${PERMIT} c:[Type == "urn:x/kind", Value == "temp"] => ${DENY}`,
};
const PARTNER_RULES = `c:[Type == "${CLAIMS}/nameidentifier", Value == "boss"] => issue(Type = "${CLAIMS}/role", Value = "sts-delegate");
c:[Type == "${CLAIMS}/nameidentifier", Value == "boss"] => issue(Type = "${CLAIMS}/nameidentifier", Value = "partner-boss");
c:[Type == "${CLAIMS}/nameidentifier", Value =~ "^passed"] && r:[Type == "${CLAIMS}/role"] => issue(claim = r);
c:[Type == "${CLAIMS}/nameidentifier", Value =~ "^passed"] => issue(claim = c);
c:[Type == "${CLAIMS}/nameidentifier"] => issue(Type = "urn:x/kind", Value = c.Value);
c:[Type == "${MS}/windowsaccountname"] => issue(claim = c);`;

describe.skipIf(noKeycloak)('claim rules', () => {
  let realm: Realm;
  let sts: Sts;
  let partner: Identity;
  const ask = (party: string, name = 'carol', more = '') =>
    sts.soap(r.issue(r.appliesTo(`urn:${party}`) + more, r.login(name)));
  const causeOf = async (party: string, name?: string) => {
    const reply = await ask(party, name);
    return reply.code && (await sts.logOf(reply)).cause;
  };

  beforeAll(async () => {
    const declared = ['objectSid', 'objectGUID', 'employeeNumber'].map((name) => ({
      name,
      permissions: { view: ['admin'], edit: ['admin'] },
    }));
    const attributes = {
      objectSid: ['AQMAAAAAAAUVAAAABwAAAFEEAAA='],
      objectGUID: ['00112233-4455-6677-8899-aabbccddeeff'],
      employeeNumber: ['42'],
    };
    [realm, partner] = await Promise.all([
      createRealm({
        groups: [
          { name: 'staff', attributes: { objectSid: ['S-1-5-21-7-1000'] }, subGroups: [{ name: 'Cloud-1234-admin' }] },
        ],
        users: [
          user('carol', { groups: ['/staff/Cloud-1234-admin'], realmRoles: ['employee'], attributes }),
          user('mallory', { emailVerified: false }),
        ],
      }),
      identity('CN=partner'),
    ]);
    const profile = await realm.admin('GET', '/users/profile');
    await realm.admin('PUT', '/users/profile', { ...profile, attributes: [...profile.attributes, ...declared] });
    const partiesOf = (sets: object, setting: string) =>
      Object.keys(sets).map((name) => ({ name, audience: `urn:${name}`, [setting]: `${name}.rules` }));
    const files = Object.entries({ ...CLAIM_RULES, ...ACCESS_RULES, partner: PARTNER_RULES }).map(([name, text]) => [
      `${name}.rules`,
      text,
    ]);
    sts = await startSts(
      {
        keycloak: realm.settings,
        directory: { domain: 'CORP', dnsName: 'corp.example', attributes: { employeeID: 'employeeNumber' } },
        trust: { issuers: [{ name: PARTNER, certificates: ['partner.crt'], claimRules: 'partner.rules' }] },
        relyingParties: [
          ...partiesOf(CLAIM_RULES, 'claimRules'),
          ...partiesOf(ACCESS_RULES, 'authorizationRules'),
          { audience: 'urn:plain' },
          { audience: 'urn:gated', delegation: { callers: ['Bob'] } },
        ],
      },
      { files: { ...Object.fromEntries(files), 'partner.crt': partner.cert } },
    );
  });

  test.each<[string, string | undefined, object]>([
    ['cloud', 'CORP\\carol', { session: ['carol@example.org'], role: ['arn:1234:provider/sts,arn:1234:role/admin'] }],
    [
      'office',
      'MyIRAFVEd2aImaq7zN3u/w==',
      { UPN: ['carol@example.org'], ImmutableID: ['MyIRAFVEd2aImaq7zN3u/w=='], issuer: ['http://example.org/trust/'] },
    ],
    ['mail', undefined, { primarysid: ['S-1-5-21-7-1105'], upn: ['carol@example.org'] }],
    [
      'portal',
      undefined,
      { emailaddress: ['carol@example.org'], givenname: ['Test'], surname: ['User'], role: ['CORP\\staff'] },
    ],
    ['crm', undefined, { upn: ['carol@example.org'], primarysid: ['S-1-5-21-7-1105'], name: ['CORP\\carol'] }],
    ['groups', undefined, { sid: ['S-1-5-21-7-1000'], full: QUALIFIED, long: QUALIFIED }],
    ['renamed', undefined, { number: ['42'], role: ['employee'], name: ['Test User'] }],
  ])('of the %s kind give their token', async (party, subject, claims) => {
    const reply = await ask(party, 'carol');
    expect([reply.subject, reply.claims]).toEqual([subject, claims]);
    expect((await sts.soap(r.validate(reply.token))).verdict).toBe('valid');
  });

  test('hold for every token type and every way in', async () => {
    const { token } = await ask('cloud');
    const form = {
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      subject_token: (await realm.login('carol')).access_token,
      audience: 'urn:cloud',
    };
    const tokens = [
      await sts.soap(r.issue(r.appliesTo('urn:cloud'), r.login('CORP\\carol', 'carol-password')), r.ADFS13),
      new Xml((await sts.call('/token/saml?appliesTo=urn:cloud', { headers: basic('carol') })).text),
      new Xml(
        Buffer.from(
          (await sts.call('/oauth/token', { body: String(new URLSearchParams(form)) })).json.access_token,
          'base64url',
        ).toString(),
      ),
      await sts.soap(r.validate(token, r.tokenType(r.SAML11), r.login('carol'))),
      await sts.soap(r.issue(`${r.appliesTo('urn:cloud')}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway'))),
      await sts.soap(r.renew(token, '', r.login('carol'))),
    ];
    for (const it of tokens) expect([it.subject, Object.keys(it.claims)]).toEqual(['CORP\\carol', ['session', 'role']]);
    expect(decodeJwt((await ask('cloud', 'carol', r.tokenType(r.JWT))).value('TokenWrapper')!)).toMatchObject({
      sub: 'CORP\\carol',
      'urn:cloud/session': 'carol@example.org',
    });
  });

  test('admit by a permit, and one deny wins', async () => {
    expect([await causeOf('staff'), await causeOf('staff', 'bob')]).toEqual([
      undefined,
      'no authorization rule permits this user',
    ]);
    expect([await causeOf('known-sid'), await causeOf('known-sid', 'bob')]).toEqual([
      'denied by known-sid.rules, line 3 (No staff)',
      undefined,
    ]);
    const asParticipant = await ask(
      'plain',
      'bob',
      '<t:Participants><t:Participant>urn:staff</t:Participant></t:Participants>',
    );
    expect(asParticipant.code).toBe('wst:RequestFailed');
  });

  test('never let a deny pass for want of what it tests', async () => {
    expect(await causeOf('unknown-sid', 'bob')).toContain('no group in Keycloak has that');
    expect(await causeOf('hidden-attribute', 'bob')).toContain('does not show employeeType');
  });

  test('let an unverified address neither name, nor admit, nor give a role', async () => {
    expect([await causeOf('mail-domain'), (await ask('role-by-mail')).claims.role]).toEqual([undefined, ['inside']]);
    for (const party of ['by-mail', 'mail-domain'])
      expect(await causeOf(party, 'mallory')).toContain('is not verified');
    expect([(await ask('role-by-mail', 'mallory')).claims, (await ask('crm', 'mallory')).claims]).toEqual([
      { m: ['mallory@example.org'] },
      { name: ['CORP\\mallory'] },
    ]);
  });

  test('delegation.callers alone may act for others at its party', async () => {
    const as = (name: string, party: string) =>
      sts.soap(r.issue(`${r.appliesTo(party)}<t:OnBehalfOf>${r.login('alice')}</t:OnBehalfOf>`, r.login(name)));
    const { token } = await as('bob', 'urn:gated');
    const refused = [
      await as('gateway', 'urn:gated'),
      await as('bob', 'urn:plain'),
      await sts.soap(r.renew(token, '', r.login('gateway'))),
      await sts.soap(r.validate(token, r.tokenType(r.JWT), r.login('gateway'))),
    ];
    expect(refused.map(({ code }) => code)).toEqual(Array(4).fill('wst:RequestFailed'));
  });

  describe("for a partner's user", () => {
    const assertion = (subject: string, edit?: (xml: string) => string) =>
      partnerAssertion(partner, { subject, audience: sts.url, edit });
    const from = (subject: string, party: string, more = '', edit?: (xml: string) => string) =>
      sts.soap(r.issue(r.appliesTo(`urn:${party}`) + more, assertion(subject, edit)), '/sts/saml');
    const forAlice = `<t:OnBehalfOf>${r.login('alice')}</t:OnBehalfOf>`;

    test('give no role and no name of ours unless a rule says so', async () => {
      expect(await from('alice', 'plain')).toMatchObject({
        subject: `${PARTNER}!alice`,
        claims: expect.not.objectContaining({ role: expect.anything() }),
      });
      expect(await from('boss', 'plain')).toMatchObject({
        subject: 'partner-boss',
        claims: { role: ['sts-delegate'] },
      });
      expect((await from('passed', 'plain')).subject).toBe(`${PARTNER}!passed`);
      expect([(await from('passed', 'plain', forAlice)).code, (await from('boss', 'plain', forAlice)).subject]).toEqual(
        ['wst:RequestFailed', 'alice'],
      );
    });

    test("do not take the partner's word for AD AUTHORITY's", async () => {
      const edit = (xml: string) =>
        xml.replace(`${CLAIMS}/role`, `${MS}/windowsaccountname`).replace('sts-delegate', 'CORP\\carol');
      expect((await from('x', 'all', '', edit)).claims).toMatchObject({ kind: ['x'] });
      expect((await from('x', 'all', '', edit)).claims.windowsaccountname).toBeUndefined();
      expect(await from('x', 'cloud', '', edit)).toMatchObject({ status: 200, subject: undefined, claims: {} });
    });

    test('still see its claims when our token is renewed or passed on', async () => {
      const { token } = await from('temp', 'all');
      const passedOn = await sts.soap(
        r.issue(`${r.appliesTo('urn:no-temps')}<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway')),
      );
      expect([passedOn.code, (await from('other', 'no-temps')).status]).toEqual(['wst:RequestFailed', 200]);
      expect((await sts.soap(r.renew(token, '', assertion('temp')), '/sts/saml')).claims.kind).toEqual(['temp']);
    });
  });

  test('preview names the rule or the setting behind each claim, or why access is refused', async () => {
    const preview = (name: string, party: string) =>
      cli(['preview', '--user', name, '--party', party, '--json'], { cwd: sts.folder });
    const [cloud, plain, refused] = await Promise.all([
      preview('Carol', 'cloud'),
      preview('alice', 'urn:plain'),
      preview('carol', 'urn:known-sid'),
    ]);
    expect([cloud.code, cloud.json.subject.origin, cloud.json.claims[1]]).toEqual([
      0,
      'cloud.rules, line 2 (Who)',
      {
        type: 'urn:cloud/role',
        value: expect.stringContaining('role/admin'),
        origin: 'cloud.rules, line 8 (Cloud roles)',
        provenance: 'authoritative',
      },
    ]);
    expect(plain.json.claims).toContainEqual({
      type: `${CLAIMS}/role`,
      value: 'employee',
      origin: 'claims: role (source realmRoles)',
      provenance: 'authoritative',
    });
    expect([refused.code, refused.json.refusal]).toEqual([1, expect.stringContaining('No staff')]);
  });

  test.each([
    [
      '=> issue(store = "SQL", types = ("t"), query = "select 1");',
      /crm.rules, line 1, column 10: there is no store "SQL"/,
    ],
    [
      '=> issue(store = "Active Directory", types = ("t"), query = "(cn=*);mail;CORP\\x");',
      /column 10: Keycloak cannot answer this LDAP filter/,
    ],
    ['c:[Type == “a”] => issue(claim = c);', /typographic quote/],
  ])('a reload with %s keeps the old rules, and a start stops', async (text, message) => {
    expect(await sts.reload({}, { 'crm.rules': text })).toMatch(message);
    expect((await ask('crm')).claims.name).toEqual(['CORP\\carol']);
    const settings = { keycloak: realm.settings, relyingParties: [{ audience: 'urn:a', claimRules: 'crm.rules' }] };
    expect(await cli(['serve'], { cwd: folderWith({ 'sts.yaml': settings, 'crm.rules': text }) })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });
});
