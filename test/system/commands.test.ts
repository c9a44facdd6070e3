import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { filesOf, identity } from '../support/pki.js';
import { verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { bound } from '../support/secured.js';
import { cli, folderWith, startSts, type Sts } from '../support/sts.js';

let sts: Sts;
beforeAll(async () => {
  sts = await startSts({ relyingParties: [{ audience: r.PAYROLL }] });
});

test.each(['serve', 'setup', 'doctor', 'token', 'token get', 'inspect', 'keys', 'keys add'])(
  '%s --help has examples, and no option takes a password',
  async (command) => {
    const { code, stdout } = await cli([...command.split(' '), '--help']);
    expect([code, stdout]).toEqual([0, expect.stringContaining('Examples:')]);
    expect(stdout).not.toMatch(/password[\w-]* </);
  },
);

describe('token', () => {
  const token = (args: string[], options = {}) =>
    cli(['token', ...args, '--url', `${sts.url}/sts`, '--user', 'alice'], {
      cwd: sts.folder,
      input: 'alice-password\n',
      ...options,
    });

  test.each(['saml2', 'saml11', 'jwt'])('gets, validates, renews and cancels %s', async (type) => {
    const first = (await token(['get', '--type', type, '--applies-to', r.PAYROLL])).stdout;
    expect(type === 'jwt' ? first.split('.').length === 3 : verifies(first, sts.certificate)).toBe(true);
    folderWith({ first }, sts.folder);
    expect(await token(['validate', 'first'], { input: '', env: { STS_PASSWORD: 'alice-password' } })).toMatchObject({
      code: 0,
      stdout: 'valid: The token is valid.\n',
    });
    folderWith({ second: (await token(['renew', 'first', '--json'])).json.token }, sts.folder);
    expect((await token(['cancel', 'second'])).stdout).toBe('cancelled\n');
    expect(await token(['validate', 'second', '--json'])).toMatchObject({
      code: 1,
      json: { valid: false, reason: 'The token was cancelled.' },
    });
  });

  test('shows a fault with its request id, and sends no password in clear to another machine', async () => {
    expect(await token(['get'], { input: 'wrong' })).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/FailedAuthentication.*request [\da-f-]{36}/),
    });
    expect(
      (await cli(['token', 'get', '--url', 'http://sts.example.invalid/sts', '--user', 'alice'])).stderr,
    ).toContain('in clear');
  });
});

describe('inspect', () => {
  const inspect = (input: string, ...args: string[]) => cli(['inspect', '-', ...args], { input, cwd: sts.folder });

  test('explains a token however it was captured', async () => {
    const reply = await sts.soap(r.issue(r.appliesTo()));
    for (const capture of [
      reply.token,
      `HTTP/1.1 200 OK\r\nA: b\r\n\r\n${reply.text}`,
      Buffer.from(reply.token).toString('base64'),
      deflateRawSync(reply.token).toString('base64'),
    ]) {
      expect((await inspect(capture, '--json')).json).toMatchObject({
        facts: { subject: 'alice', audiences: [r.PAYROLL], validUntil: reply.value('Expires') },
        claims: { [`${r.IC}/claims/role`]: ['employee'] },
        verdict: 'This STS accepts it.',
      });
    }
    expect((await cli(['inspect', '-'], { input: reply.token })).stdout).toMatch(
      /subject: +alice[^]*signature: +verifies[^]*Give --config/,
    );
  });

  test('says why this STS would refuse a token', async () => {
    const { token } = await sts.soap(r.issue(r.appliesTo()));
    expect(await inspect(token.replace('>alice<', '>\u009bmallory<'))).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/\\u009bmallory[^]*Refused: .*changed after/),
    });
    const jwt = (await sts.soap(r.issue(r.appliesTo() + r.tokenType(r.JWT)))).value('TokenWrapper')!;
    await sts.soap(r.cancel(jwt));
    expect((await inspect(jwt, '--json')).json).toMatchObject({
      kind: 'JWT',
      signature: 'verifies',
      refusal: 'The token was cancelled.',
    });
  });

  test.each([
    [() => r.issue(r.appliesTo('urn:unknown')), 'No relying party'],
    [() => r.issue(r.appliesTo(), r.timestamp(r.inSeconds(-7200)) + r.login()), 'too old'],
    [() => r.issue(r.appliesTo()).replace('alice-password', 'alice-password&'), '&amp;'],
  ])('says why it would refuse request %#, and shows no password', async (request, cause) => {
    const { code, stdout } = await inspect(request());
    expect([code, stdout]).toEqual([1, expect.stringContaining(cause)]);
    expect(stdout).not.toContain('alice-password');
  });

  test('does not use up the request that it looks at', async () => {
    const { xml } = bound(sts.certificate, r.rst(r.appliesTo()), { token: r.login() });
    expect((await inspect(xml, '--path', '/sts/symmetric', '--json')).json).toMatchObject({
      facts: { user: 'alice', appliesTo: r.PAYROLL },
      verdict: expect.stringContaining('Nothing'),
    });
    expect((await sts.soap(xml, '/sts/symmetric')).status).toBe(200);
  });
});

describe('keys', () => {
  test('the next key is published before it signs, and tokens of the previous one hold until it is retired', async () => {
    const own = await startSts();
    const keys = (...args: string[]) => cli(['keys', ...args], { cwd: own.folder });
    const published = async () => [
      (await own.call('/.well-known/jwks.json')).json.keys.length,
      new Xml((await own.call('/FederationMetadata/2007-06/FederationMetadata.xml')).text)
        .all('KeyDescriptor')
        .filter((it) => it.getAttribute('use') === 'signing' && it.parentNode?.localName === 'RoleDescriptor').length,
    ];
    const old = await Promise.all(
      [r.SAML2, r.JWT, r.SCT].map(async (type) => (await own.soap(r.issue(r.tokenType(type)))).token),
    );
    const verdicts = () => Promise.all(old.map(async (token) => (await own.soap(r.validate(token))).verdict));

    const [first] = (await keys('add', '--json')).json.keys;
    await own.reload();
    expect([await published(), verifies((await own.soap(r.issue())).token, own.certificate)]).toEqual([[2, 2], true]);
    expect((await keys('retire', first.id)).stderr).toContain('Promote another first');

    await keys('promote');
    await own.reload();
    expect(verifies((await own.soap(r.issue())).token, (await own.call('/signing.crt')).text)).toBe(true);
    expect([verifies((await own.soap(r.issue())).token, own.certificate), await verdicts()]).toEqual([
      false,
      ['valid', 'valid', 'valid'],
    ]);

    expect(await keys('retire', first.id)).toMatchObject({ code: 1, stderr: expect.stringContaining('--force') });
    await keys('retire', first.id, '--force');
    await own.reload();
    expect([await published(), await verdicts()]).toEqual([
      [1, 1],
      ['invalid', 'invalid', 'invalid'],
    ]);
    expect((await keys('list')).stdout).toMatch(/^[\da-f]{16} +active +rsa .*\n$/);
  });

  test("imports PEM and Java's PKCS#12, which also serves as the signing setting", async () => {
    const cwd = folderWith({
      'sts.yaml': { usersFile: 'users.json' },
      ...filesOf('pem', await identity('CN=pem', { ec: true })),
      ...filesOf('other', await identity('CN=other')),
    });
    for (const alias of ['one', 'two']) {
      execFileSync(
        'keytool',
        [
          '-genkeypair',
          '-keyalg',
          'RSA',
          '-alias',
          alias,
          '-dname',
          `CN=${alias}`,
          '-keystore',
          'java.p12',
          '-storepass',
          'changeit',
        ],
        { cwd, stdio: 'ignore' },
      );
    }
    const add = (input: string, ...args: string[]) => cli(['keys', 'add', '--json', ...args], { cwd, input });
    expect((await add('wrong', '--pkcs12', 'java.p12')).stderr).toContain('password is wrong');
    expect((await add('changeit', '--pkcs12', 'java.p12')).stderr).toContain('one, two');
    expect((await add('', '--key', 'pem.key', '--cert', 'other.crt')).stderr).toContain('does not belong');
    await add('changeit', '--pkcs12', 'java.p12', '--alias', 'two');
    const { keys } = (await add('', '--key', 'pem.key', '--cert', 'pem.crt')).json;
    expect(keys).toMatchObject([
      { subject: 'CN=two', state: 'active' },
      { subject: 'CN=pem', state: 'next', algorithm: 'ecdsa' },
    ]);
    expect(statSync(join(cwd, `data/keys/${keys[0].id}.key`)).mode & 0o777).toBe(0o600);

    const own = await startSts({ signing: { pkcs12: join(cwd, 'java.p12'), password: 'changeit', alias: 'two' } });
    expect(
      verifies((await own.soap(r.issue())).token, readFileSync(join(cwd, `data/keys/${keys[0].id}.crt`), 'utf8')),
    ).toBe(true);
  });
});
