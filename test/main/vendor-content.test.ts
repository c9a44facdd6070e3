import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

const claimsIn = (dialect: string, content: string) => `<t:Claims Dialect="${dialect}">${content}</t:Claims>`;
const site = (name: string) => `<Site xmlns="urn:example:kiosk">${name}</Site>`;
const purpose = (code: string) => claimsIn('urn:example:purpose', `<Purpose code="${code}"/>`);

describe('the extension example', () => {
  const kiosk = r.login('kiosk-lobby', 'open');
  let sts: Sts;
  const ask = (content: string) => sts.soap(r.issue(r.appliesTo() + content, kiosk));

  beforeAll(async () => {
    const port = await freePort();
    const files = Object.fromEntries(
      ['sts.yaml', 'users.yaml', 'doors.rules'].map((name) => [name, readFileSync(`examples/extension/${name}`)]),
    );
    const command = [process.execPath, resolve('examples/extension/server.mjs')];
    sts = await startSts({ port }, { files, command, env: { STS_PORT: port, KIOSK_PASSWORD: 'open' } });
  });

  test("reads a vendor's claims dialect, and refuses what is wrong in it", async () => {
    expect((await ask(purpose('audit') + r.claims('name'))).claims).toEqual({
      name: ['kiosk-lobby'],
      purpose: ['audit'],
    });
    expect((await ask(`<t:SecondaryParameters>${purpose('payment')}</t:SecondaryParameters>`)).claims).toEqual({
      purpose: ['payment'],
    });
    expect(await ask(purpose('fun'))).toMatchObject({
      code: 'wst:InvalidRequest',
      reason: expect.stringContaining('Claims is refused. Send one Purpose'),
    });
  });

  test("hands a vendor's child to the password validator, in SOAP and REST", async () => {
    expect([(await ask(site('lobby'))).subject, (await ask(site('roof'))).code]).toEqual([
      'kiosk-lobby',
      'wsse:FailedAuthentication',
    ]);
    const headers = { authorization: `Basic ${btoa('kiosk-lobby:open')}` };
    const post = (name: string) => sts.call('/token', { body: r.rst(r.appliesTo() + site(name)), headers });
    expect([new Xml((await post('lobby')).text).subject, (await post('roof')).status]).toEqual(['kiosk-lobby', 401]);
  });

  test('hands it over for a password that is a target too', async () => {
    const validate = (content: string) => sts.soap(r.validate(r.login('kiosk-roof', 'open'), content, kiosk));
    expect([(await validate('')).verdict, (await validate(site('lobby'))).verdict]).toEqual(['valid', 'invalid']);
  });

  test('refuses two different values, and an element that no reader has', async () => {
    expect((await ask(site('lobby') + site('roof'))).reason).toContain('two different values for site');
    const batch = r.batch(['lobby', 'roof'].map((name) => r.rst(r.appliesTo() + site(name))));
    expect((await sts.soap(r.envelope(batch, kiosk))).reason).toContain('the same values');
    expect((await ask('<Site xmlns="urn:other">lobby</Site>')).reason).toContain('Site is not understood');
  });
});

describe('a careless provider', () => {
  const program = `
    import { AUTHORITATIVE, ClaimsHandler, PasswordValidator, RequestReader, serve, StsModule } from ${JSON.stringify(resolve('dist/bundle/index.js'))};
    class All extends RequestReader {
      handles() { return true; }
      read({ name, text }) { return { values: { [name]: text } }; }
    }
    class Echo extends ClaimsHandler {
      sources = ['realmRoles', 'upn'];
      async values() { return []; }
      async fromRequest(_, { Typed, Checked }) { return Typed ? [{ value: Typed }] : [{ value: Checked, provenance: AUTHORITATIVE }]; }
    }
    class Codes extends PasswordValidator {
      handles(name) { return name === 'coded'; }
      async validate(name, _, { Code } = {}) { return Code === 'right' ? { principal: { source: 'codes', id: name, name } } : { refused: 'a wrong code' }; }
    }
    await serve(await StsModule.forRoot({ config: 'sts.yaml', providers: [All, Echo, Codes] }));`;
  let sts: Sts;
  const ask = (content: string, audience = r.PAYROLL) =>
    sts.soap(r.issue(r.appliesTo(audience) + content, r.login('bob')));

  beforeAll(async () => {
    const relyingParties = [
      { audience: r.PAYROLL },
      { audience: 'urn:staff', requireRole: 'employee' },
      { audience: 'urn:named', delegation: { callers: ['bob'], byName: true } },
    ];
    const options = { files: { 'server.mjs': program }, command: [process.execPath, 'server.mjs'] };
    sts = await startSts({ relyingParties, limits: { failedLoginsPerMinute: 3 } }, options);
  });

  test('makes no role and no name of what the caller typed, unless it vouches for it', async () => {
    expect((await ask(`<Typed>boss</Typed>${r.claims('name', 'role', 'upn')}`)).claims).toEqual({ name: ['bob'] });
    expect((await ask(`<Checked>boss</Checked>${r.claims('role')}`)).claims).toEqual({ role: ['boss'] });
  });

  test('admits nobody by a value of the request', async () => {
    expect((await ask('<Checked>employee</Checked>', 'urn:staff')).reason).toContain('role employee');
    expect((await ask(`<Checked>sts-delegate</Checked><t:ActAs>${r.login()}</t:ActAs>`)).reason).toContain(
      'needs the role',
    );
  });

  test('cannot take away an element that is refused by name', async () => {
    expect((await ask('<t:DelegateTo/>')).reason).toContain('DelegateTo is not supported');
  });

  test('has no user by name without an AccountDirectory', async () => {
    const name = '<t:ActAs><o:UsernameToken><o:Username>coded</o:Username></o:UsernameToken></t:ActAs>';
    expect((await sts.logOf(await ask(name, 'urn:named'))).cause).toContain('no single AccountDirectory');
  });

  test('has each guess at a value counted as a failed login', async () => {
    const guess = (code: string) => sts.soap(r.issue(`${r.appliesTo()}<Code>${code}</Code>`, r.login('coded')));
    expect((await guess('right')).subject).toBe('coded');
    const statuses = [];
    for (const code of '123456') statuses.push((await guess(code)).status);
    expect([statuses[0], statuses.at(-1)]).toEqual([500, 503]);
  });
});

describe('a claims dialect without a reader', () => {
  const WSO2 = 'http://wso2.org/claims';
  let sts: Sts;
  const ask = (content: string, dialect = WSO2) => sts.soap(r.issue(claimsIn(dialect, content)));

  beforeAll(async () => {
    sts = await startSts({ claims: [{ name: 'mail', uri: `${WSO2}/emailaddress`, source: 'email' }] });
  });

  test('is served if it has plain ClaimType children', async () => {
    const claim = (name: string, more = '') => `<i:ClaimType xmlns:i="${r.IC}" Uri="${WSO2}/${name}" ${more}/>`;
    expect((await ask(claim('emailaddress') + claim('country', 'Optional="true"'))).claims).toEqual({
      emailaddress: ['alice@example.org'],
    });
    expect((await ask(claim('country'))).reason).toContain(`${WSO2}/country is required`);
  });

  test.each([
    '<Attribute Name="urn:oasis:names:tc:xspa:1.0:subject:purposeofuse"/>',
    `<ClaimType Uri="${WSO2}/emailaddress" Scope="work"/>`,
    `<ClaimType Uri="${WSO2}/emailaddress"><Unless/></ClaimType>`,
    `<ClaimType Uri="${WSO2}/emailaddress">work</ClaimType>`,
    'emailaddress',
  ])('is refused by name with more: %s', async (content) => {
    expect(await ask(content)).toMatchObject({ code: 'wst:BadRequest', reason: expect.stringContaining(WSO2) });
  });
});
