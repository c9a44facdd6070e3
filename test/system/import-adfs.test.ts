import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { identity, type Identity } from '../support/pki.js';
import { createRealm, type Realm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { CRM, DENY, MS, PERMIT } from '../support/rules.js';
import { cli, folderWith, startImported, startSts } from '../support/sts.js';

let realm: Realm;
let crm: Identity;
beforeAll(async () => void ([realm, crm] = await Promise.all([createRealm(), identity('CN=crm')])));

const trust = (Name: string, identifier: string, more = {}) => ({
  Name,
  Enabled: true,
  Identifier: [identifier],
  WSFedEndpoint: null,
  TokenLifetime: 0,
  NotBeforeSkew: 0,
  EncryptClaims: true,
  EncryptionCertificate: null,
  SignatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  IssuanceTransformRules: CRM.replaceAll('\n', '\r\n'),
  IssuanceAuthorizationRules: '',
  AccessControlPolicyName: 'Permit everyone',
  SamlEndpoints: [],
  ...more,
});

async function importing(exported: unknown, cwd = folderWith()) {
  folderWith(
    { 'trusts.json': Buffer.from(`\ufeff${JSON.stringify(exported, null, 4).replaceAll('\n', '\r\n')}`, 'utf16le') },
    cwd,
  );
  const result = await cli(['import', 'adfs', 'trusts.json', '--out', 'out', '--json'], { cwd });
  return {
    code: result.code,
    stderr: result.stderr,
    cwd,
    out: join(cwd, 'out'),
    json: result.code === 1 ? undefined : result.json,
  };
}

test("one party is carried over with AD FS's defaults, and compare tells it from a party without them", async () => {
  const { code, out } = await importing(
    trust('CRM', 'https://crm.example.org/', {
      WSFedEndpoint: 'https://crm.example.org/signin',
      NotBeforeSkew: 2,
      EncryptionCertificate: { RawData: [...Buffer.from(crm.base64, 'base64')] },
      DelegationAuthorizationRules: `c:[Type == "${MS}/windowsaccountname", Value =~ "^(?i)CORP\\\\bob$"] => ${PERMIT}`,
      ImpersonationAuthorizationRules: `c:[Type == "${MS}/windowsaccountname", Value == "CORP\\bob"] => ${PERMIT}`,
    }),
  );
  expect([code, parse(readFileSync(join(out, 'sts.yaml'), 'utf8')).relyingParties]).toEqual([
    0,
    [
      {
        name: 'CRM',
        identifiers: ['https://crm.example.org/'],
        replyUrls: ['https://crm.example.org/signin'],
        lifetimeSeconds: 3600,
        notBeforeSkewSeconds: 120,
        certificate: 'certificates/crm.crt',
        keyType: 'symmetric',
        encrypt: true,
        encryptionAlgorithm: 'aes256-cbc',
        claimRules: 'rules/crm.rules',
        delegation: { callers: ['CORP\\bob'] },
      },
    ],
  ]);
  const sts = await startImported(out, realm.settings);
  const reply = await sts.soap(
    r.issue(r.appliesTo('https://crm.example.org/XRMServices/2011/Organization.svc')),
    r.ADFS13,
  );
  expect([reply.all('BinarySecret').length, reply.all('CipherValue').length]).toEqual([1, 2]);

  const relyingParties = [
    {
      identifiers: ['https://crm.example.org/'],
      certificate: 'crm.crt',
      encrypt: true,
      encryptionAlgorithm: 'aes256-cbc',
    },
  ];
  const other = await startSts({ relyingParties }, { files: { 'crm.crt': crm.cert, 'crm.key': crm.key } });
  const compare = async (old: string, ...more: string[]) =>
    cli(['compare', '--old', old + r.ADFS13, '--new', sts.url + r.ADFS13, '--user', 'alice', '--json', ...more], {
      cwd: out,
      env: { ...sts.env, STS_PASSWORD: 'alice-password' },
    });
  const key = ['--key', join(other.folder, 'crm.key')];
  const found = async (old: string, ...more: string[]) =>
    (await compare(old, ...more)).json.parties[0].differences.map(({ what }: any) => what.split('/').at(-1));
  expect([
    await found(sts.url),
    (await compare(sts.url, ...key)).code,
    await found(sts.url, ...key, '--type', 'jwt'),
  ]).toEqual([['unopened'], 0, []]);
  expect(await found(other.url, ...key)).toEqual([
    'issuer',
    'key',
    'subject',
    'subject format',
    'lifetime in seconds',
    'seconds of skew',
    'confirmation',
    'name',
    'emailaddress',
    'role',
    'upn',
  ]);
});

test('a party whose access cannot be enforced is left out, and no shorter identifier opens it', async () => {
  const byRules = (IssuanceAuthorizationRules: string) => ({
    AccessControlPolicyName: null,
    IssuanceAuthorizationRules,
  });
  const closed = {
    policy: { AccessControlPolicyName: 'Our own policy' },
    device: byRules(
      `=> ${PERMIT} c:[Type == "http://schemas.microsoft.com/2012/01/devicecontext/claims/ismanaged", Value == "false"] => ${DENY}`,
    ),
    nobody: byRules(''),
    partner: { ClaimsProviderName: ['Partner'] },
    sql: { IssuanceTransformRules: '=> issue(store = "SQL", types = ("t"), query = "select 1");' },
    odd: { TokenLifetime: 'long' },
    off: { Enabled: false },
  };
  const { code, json, out } = await importing([
    trust('site', 'https://app.example.org/', { ...byRules(`=> ${PERMIT}`), SamlEndpoints: [{}] }),
    ...Object.entries(closed).map(([name, more]) => trust(name, `https://app.example.org/${name}`, more)),
  ]);
  expect([code, json.entries.map(({ outcome }: any) => outcome)]).toEqual([
    3,
    ['changed', ...Array(6).fill('left out'), 'off'],
  ]);
  expect(readFileSync(join(out, 'report.txt'), 'utf8')).toMatch(
    /left out: device\n +IssuanceAuthorizationRules, line 1, column \d+: .*ismanaged/,
  );
  const sts = await startImported(out, realm.settings);
  const codeAt = async (path: string) =>
    (await sts.soap(r.issue(r.appliesTo(`https://app.example.org/${path}/x`)))).code;
  expect(await Promise.all(['open', ...Object.keys(closed)].map(codeAt))).toEqual([
    undefined,
    ...Array(7).fill('wst:InvalidScope'),
  ]);
});

test('a name chooses no path and injects no setting, and nothing is overwritten', async () => {
  const names = ['../../evil', 'a\nallowNoAudience: true\n#', '${HOME}', 'C:\\x', '...', '../../EVIL'];
  const exported = names.map((name, index) =>
    trust(name, `urn:p${index}:\${HOME}`, {
      IssuanceTransformRules: `=> issue(Type = "urn:x/n", Value = "${index}");`,
    }),
  );
  const { code, cwd, out } = await importing(exported);
  const settings = readFileSync(join(out, 'sts.yaml'), 'utf8');
  expect([code, readdirSync(cwd).sort(), readdirSync(join(out, 'rules')).length, Object.keys(parse(settings))]).toEqual(
    [0, ['out', 'trusts.json'], 6, ['compatibility', 'relyingParties']],
  );
  const sts = await startImported(out, realm.settings);
  expect((await sts.soap(r.issue(r.appliesTo('urn:p5:${HOME}')))).claims).toEqual({ n: ['5'] });

  const again = await importing([trust('other', 'urn:other')], cwd);
  expect([again.code, again.stderr, readFileSync(join(out, 'sts.yaml'), 'utf8')]).toEqual([
    1,
    expect.stringContaining('nothing is overwritten'),
    settings,
  ]);
});

test.each([
  ['{', 'not valid JSON'],
  ['[]', 'no relying party'],
  ['{"a":1}', 'no relying party'],
])('%s writes nothing', async (text, message) => {
  const cwd = folderWith({ 'trusts.json': text });
  const { code, stderr } = await cli(['import', 'adfs', 'trusts.json', '--out', 'out'], { cwd });
  expect([code, stderr, readdirSync(cwd)]).toEqual([1, expect.stringContaining(message), ['trusts.json']]);
});

test('1,000 parties import and start', async () => {
  const own = (index: number) => ({ IssuanceTransformRules: `${CRM}=> issue(Type = "urn:x/n", Value = "${index}");` });
  const { code, out } = await importing(
    Array.from({ length: 1000 }, (_, index) => trust(`app ${index}`, `https://apps.example.org/${index}`, own(index))),
  );
  const sts = await startImported(out, realm.settings);
  expect([code, (await sts.soap(r.issue(r.appliesTo('https://apps.example.org/999/a')))).claims.n]).toEqual([
    0,
    ['999'],
  ]);
});
