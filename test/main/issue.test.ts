import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { randomUUID, hash } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

let sts: Sts;
beforeAll(async () => {
  sts = await startSts();
});

describe('Issue', () => {
  test.each(['/sts', '/cxf-sts-keycloak/UT', '/CXF-STS-KEYCLOAK/ut'])(
    'at %s gives a signed SAML 2.0 bearer assertion',
    async (path) => {
      const reply = await sts.soap(
        r.issue(r.appliesTo() + r.claims('role')).replace('<t:RequestSecurityToken ', '$&Context="a&amp;b" '),
        path,
      );
      expect(reply.status).toBe(200);
      expect(reply.childNames('Body')).toEqual(['RequestSecurityTokenResponseCollection']);
      expect(reply.childNames('RequestSecurityTokenResponse')).toEqual([
        'TokenType',
        'RequestedSecurityToken',
        'RequestedAttachedReference',
        'RequestedUnattachedReference',
        'AppliesTo',
        'Lifetime',
      ]);
      expect(reply.childNames('Assertion')).toEqual([
        'Issuer',
        'Signature',
        'Subject',
        'Conditions',
        'AuthnStatement',
        'AttributeStatement',
      ]);
      expect(reply.one('RequestSecurityTokenResponse').getAttribute('Context')).toBe('a&b');
      expect([reply.subject, reply.audiences, reply.claims, reply.value('Address')]).toEqual([
        'alice',
        [r.PAYROLL],
        { role: ['employee'] },
        r.PAYROLL,
      ]);
      expect(reply.all('KeyIdentifier').map((it) => it.textContent)).toEqual([reply.tokenId, reply.tokenId]);
      expect(Date.parse(reply.value('Expires')!) - Date.parse(reply.value('Created')!)).toBe(1_800_000);
      expect(verifies(reply.token, sts.certificate)).toBe(true);
    },
  );

  test("the README's request gives name, e-mail and role", async () => {
    expect((await sts.soap(readFileSync('docker/request.xml'))).claims).toEqual({
      name: ['alice'],
      emailaddress: ['alice@example.org'],
      role: ['employee'],
    });
  });

  test('each token has its own id and signature', async () => {
    const replies = await Promise.all(Array.from({ length: 20 }, () => sts.soap(r.issue())));
    expect(new Set(replies.flatMap((reply) => [reply.tokenId, reply.value('SignatureValue')])).size).toBe(40);
  });

  test('a user with no roles is no fault', async () => {
    expect(await sts.soap(r.issue(r.claims('role'), r.login('bob')))).toMatchObject({ subject: 'bob', status: 200 });
  });

  test('SOAP 1.2 with WS-Addressing is answered in kind', async () => {
    const headers = `<a:Action s:mustUnderstand="1">${r.T13}/RST/Issue</a:Action><a:MessageID>urn:x&amp;y</a:MessageID>`;
    const reply = await sts.soap(r.envelope(r.rst(), r.login(), { soap: r.SOAP12, headers }));
    expect([reply.one('Envelope').namespaceURI, reply.headers['content-type']]).toEqual([
      r.SOAP12,
      'application/soap+xml; charset=utf-8',
    ]);
    expect([reply.value('Action'), reply.value('RelatesTo')]).toEqual([`${r.T13}/RSTRC/IssueFinal`, 'urn:x&y']);
    expect((await sts.soap(r.issue())).one('Header')).toBeUndefined();
  });

  test('HTTP Basic is a credential', async () => {
    expect((await sts.soap(r.issue('', ''), '/sts', { headers: basic('bob') })).subject).toBe('bob');
  });

  test('a requested Lifetime is honoured up to the maximum', async () => {
    const ask = (seconds: number) =>
      sts.soap(r.issue(`<t:Lifetime><u:Expires>${r.inSeconds(seconds)}</u:Expires></t:Lifetime>`));
    const minutes = async (seconds: number) =>
      Math.round((Date.parse((await ask(seconds)).value('Expires')!) - Date.now()) / 60_000);
    expect([await minutes(600), await minutes(1_000_000)]).toEqual([10, 720]);
    expect((await ask(-60)).code).toBe('wst:InvalidTimeRange');
  });

  test('the first start makes a key that only its owner can read, and later starts keep it', async () => {
    const keys = join(sts.folder, 'data/keys');
    const modes = readdirSync(keys)
      .filter((name) => name.endsWith('.key'))
      .map((name) => statSync(join(keys, name)).mode & 0o777);
    expect(modes).toEqual([0o600]);
    expect((await startSts({ dataDir: join(sts.folder, 'data') })).certificate).toBe(sts.certificate);
  });
});

describe('faults and the log', () => {
  test('a wrong password and an unknown user get the same fault, and the log has the cause', async () => {
    const replies = [
      await sts.soap(r.issue('', r.login('alice', 'not-this'))),
      await sts.soap(r.issue('', r.login('nobody'))),
    ];
    for (const reply of replies)
      expect(reply).toMatchObject({
        status: 500,
        code: 'wsse:FailedAuthentication',
        reason: 'The caller could not be authenticated.',
      });
    expect(await sts.logOf(replies[0])).toMatchObject({
      requestId: replies[0].value('RequestId'),
      user: 'alice',
      cause: 'the password is not the one in usersFile',
    });
  });

  test('a SOAP 1.2 fault has a prefixed Subcode and a Reason', async () => {
    const reply = await sts.soap(r.envelope(r.rst(), '', { soap: r.SOAP12 }));
    expect([reply.value('Value'), reply.code, reply.one('Subcode').lookupNamespaceURI('wsse')]).toEqual([
      's:Sender',
      'wsse:InvalidSecurity',
      r.WSSE,
    ]);
    expect(reply.reason).toContain('UsernameToken');
  });

  test('a request is one log line, without its password or its token', async () => {
    const reply = await sts.soap(r.issue(r.appliesTo()));
    expect(await sts.logOf(reply)).toMatchObject({
      operation: 'issue',
      result: 'ok',
      user: 'alice',
      audience: r.PAYROLL,
      tokenId: reply.tokenId,
    });
    expect(sts.log.filter(({ requestId }) => requestId === reply.headers['x-request-id'])).toHaveLength(1);
    expect(JSON.stringify(sts.log)).not.toMatch(/alice-password|not-this|SignatureValue/);
  });

  test('a name cannot forge a log line', async () => {
    const name = 'x"}\n{"user":"forged';
    expect((await sts.logOf(await sts.soap(r.issue('', r.login(name))))).user).toBe(name);
  });

  test('a header that must be understood, and is not, is a fault', async () => {
    const withHeader = (flag: string) =>
      sts.soap(r.envelope(r.rst(), r.login(), { headers: `<x:Extra xmlns:x="urn:x" s:mustUnderstand="${flag}"/>` }));
    expect([(await withHeader('1')).code, (await withHeader('0')).status]).toEqual(['s:MustUnderstand', 200]);
  });
});

describe('time and replay', () => {
  test.each([
    ['an old Timestamp', () => r.timestamp(r.inSeconds(-7200), r.inSeconds(300)) + r.login()],
    ['a future Timestamp', () => r.timestamp(r.inSeconds(7200), r.inSeconds(7500)) + r.login()],
    [
      'an expired Timestamp',
      () => `<u:Timestamp><u:Expires>${r.inSeconds(-7200)}</u:Expires></u:Timestamp>${r.login()}`,
    ],
    ['an old Created', () => r.login('alice', undefined, `<u:Created>${r.inSeconds(-7200)}</u:Created>`)],
  ])('%s is refused, with both clocks', async (_, security) => {
    const reply = await sts.soap(r.issue('', security()));
    expect(reply.code).toBe('wsse:MessageExpired');
    expect(reply.reason!.match(/\d{4}-\d\d-\d\dT/g)).toHaveLength(2);
  });

  test('a nonce works once, also when it comes 20 times at once', async () => {
    const request = r.issue('', r.login('alice', undefined, r.nonce(randomUUID())));
    const replies = await Promise.all(Array.from({ length: 20 }, () => sts.soap(request)));
    expect(replies.map(({ code }) => code ?? 'ok').sort()).toEqual(['ok', ...Array(19).fill('wsse:InvalidSecurity')]);
  });

  test("a wrong password does not burn somebody's nonce", async () => {
    const nonce = r.nonce(randomUUID());
    await sts.soap(r.issue('', r.login('alice', 'wrong', nonce)));
    expect((await sts.soap(r.issue('', r.login('alice', undefined, nonce)))).status).toBe(200);
  });
});

describe('PasswordDigest', () => {
  function digest(name: string, password: string, { nonce = randomUUID() as string, created = r.inSeconds(0) } = {}) {
    const more = `${nonce && r.nonce(nonce)}<u:Created>${created}</u:Created>`;
    return r.issue(
      '',
      r
        .login(name, hash('sha1', nonce + created + password, 'base64'), more)
        .replace('<o:Password>', `<o:Password Type="${r.WSS}-username-token-profile-1.0#PasswordDigest">`),
    );
  }

  test('works once', async () => {
    const request = digest('alice', 'alice-password', { created: r.inSeconds(0).replace('Z', '+00:00') });
    expect([(await sts.soap(request)).subject, (await sts.soap(request)).code]).toEqual([
      'alice',
      'wsse:InvalidSecurity',
    ]);
  });

  test("works in SoapUI's Ext form", async () => {
    expect((await sts.soap(digest('alice', hash('sha1', 'alice-password', 'base64')))).subject).toBe('alice');
  });

  test('needs a nonce and a fresh time', async () => {
    expect((await sts.soap(digest('alice', 'alice-password', { nonce: '' }))).code).toBe('wsse:InvalidSecurity');
    expect((await sts.soap(digest('alice', 'alice-password', { created: r.inSeconds(-900) }))).code).toBe(
      'wsse:MessageExpired',
    );
  });

  test('does not tell which users exist', async () => {
    const [wrong, unknown] = [await sts.soap(digest('alice', 'wrong')), await sts.soap(digest('carol', 'x'))];
    expect([wrong.code, wrong.reason]).toEqual([unknown.code, unknown.reason]);
    expect(unknown.reason).toMatch(/cannot be checked.*PasswordText over TLS/);
  });
});

test('an ECDSA key signs', async () => {
  const ecdsa = await startSts({ signing: { algorithm: 'ecdsa' } });
  const { token } = await ecdsa.soap(r.issue());
  expect(new Xml(token).one('SignatureMethod').getAttribute('Algorithm')).toMatch(/ecdsa-sha256$/);
  const jwt = (await ecdsa.soap(r.issue(r.tokenType(r.JWT)))).token;
  expect([(await ecdsa.soap(r.validate(token))).verdict, (await ecdsa.soap(r.validate(jwt))).verdict]).toEqual([
    'valid',
    'valid',
  ]);
});
