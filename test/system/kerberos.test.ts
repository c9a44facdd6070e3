import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { REALM, startKdc, type Kdc } from '../support/kdc.js';
import { createRealm, user, type Realm } from '../support/realm.js';
import { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { cli, folderWith, startSts, type Sts } from '../support/sts.js';

const OURS = 'HTTP/localhost';
const PATH = '/adfs/services/trust/13/windowstransport';
const NO_USERS = ['alice/admin', 'laptop$', 'service-account-sts', 'HTTP/elsewhere'];
const request = (trust = r.T13) => r.envelope(r.rst(r.appliesTo(), 'Issue', trust), '', { soap: r.SOAP12 });

let kdc: Kdc;
let realm: Realm;
let sts: Sts;

async function start(kerberos: object = {}, configuration = kdc.configuration) {
  const port = await freePort();
  const files = { 'sts.keytab': kdc.keytab(OURS, 'HTTP/elsewhere'), 'krb5.conf': configuration };
  const settings = {
    port,
    publicUrl: `http://localhost:${port}`,
    allowPlainHttp: true,
    keycloak: realm.settings,
    kerberos: { keytab: 'sts.keytab', realms: [REALM], ...kerberos },
  };
  return startSts(settings, { files, env: { KRB5_CONFIG: 'krb5.conf' } });
}

function ticketOf(principal: string, service = OURS) {
  const script = `const k = require('kerberos'); k.initializeClient(process.argv[1], { mechOID: k.GSS_MECH_OID_SPNEGO }).then((client) => client.step('')).then(console.log)`;
  return execFileSync(process.execPath, ['-e', script, service.replace('/', '@')], {
    env: kdc.logIn(principal),
    encoding: 'utf8',
  }).trim();
}

const send = (ticket: string, to = sts) =>
  to.soap(request(), PATH, { headers: { authorization: `Negotiate ${ticket}` } });

async function expectRefusal(ticket: string, cause: RegExp, to = sts) {
  const reply = await send(ticket, to);
  expect([reply.status, reply.code, reply.headers['www-authenticate']]).toEqual([
    401,
    'wsse:FailedAuthentication',
    'Negotiate',
  ]);
  const line = await to.logOf(reply);
  expect([line.cause, JSON.stringify(line).includes(ticket.slice(-30))]).toEqual([expect.stringMatching(cause), false]);
}

beforeAll(async () => {
  kdc = await startKdc([OURS, 'alice', 'Bob', 'gone', 'stranger', 'HTTP/unknown', ...NO_USERS]);
  realm = await createRealm({
    users: [user('gone', { enabled: false }), user('alice/admin', { email: 'a@example.org' }), user('laptop$')],
  });
  sts = await start();
});
afterAll(() => kdc.stop());

test.each([
  ['13', r.T13],
  ['2005', r.T05],
])("curl --negotiate gets the Keycloak user's token by WS-Trust %s", (version, trust) => {
  const url = `http://localhost:${sts.port}${PATH.replace('13', version)}`;
  const text = execFileSync(
    'curl',
    [
      '-sS',
      '--noproxy',
      '*',
      '--negotiate',
      '-u',
      ':',
      '-H',
      'Content-Type: application/soap+xml',
      '--data-binary',
      request(trust),
      url,
    ],
    { env: kdc.logIn('alice'), encoding: 'utf8' },
  );
  const reply = new Reply({ status: 200, headers: {}, text });
  expect([
    reply.subject,
    reply.claims.role,
    reply.one('AuthenticationStatement').getAttribute('AuthenticationMethod'),
  ]).toEqual(['alice', ['employee'], 'urn:federation:authentication:windows']);
});

test('a name matches in any letter case, and the reply proves the service', async () => {
  const reply = await send(ticketOf('Bob'));
  expect([reply.subject, reply.headers['www-authenticate']]).toEqual([
    'bob',
    expect.stringMatching(/^Negotiate \S{20,}$/),
  ]);
});

test('without a ticket the answer is a challenge, and a password is no substitute', async () => {
  for (const body of ['', r.issue()]) {
    const { status, headers } = await sts.soap(body, PATH);
    expect([status, headers['www-authenticate']]).toEqual([401, 'Negotiate']);
  }
});

test.each(NO_USERS)('%s does not pass for a user', (principal) => expectRefusal(ticketOf(principal), /not a user/));

test.each(['gone', 'stranger'])('%s is no enabled user', (principal) =>
  expectRefusal(ticketOf(principal), /no enabled Keycloak user/),
);

test('a realm that is not listed is refused', async () => {
  await expectRefusal(ticketOf('alice'), /none of kerberos.realms/, await start({ realms: ['OTHER.TEST'] }));
});

test('a replay is refused, also in another wrapping', async () => {
  const ticket = ticketOf('alice');
  expect((await send(ticket)).subject).toBe('alice');
  const bytes = Buffer.from(ticket, 'base64');
  for (const again of [ticket, bytes.subarray(bytes.indexOf(Buffer.from('6082', 'hex'), 4)).toString('base64')])
    await expectRefusal(again, /replay/);
});

test.each(['HTTP/elsewhere', 'HTTP/unknown'])('a ticket for %s is refused', (service) =>
  expectRefusal(ticketOf('alice', service), new RegExp(`for the service ${service}`)),
);

test("another service's ticket is refused under our name", async () => {
  const renamed = Buffer.from(ticketOf('alice', 'HTTP/elsewhere'), 'base64')
    .toString('latin1')
    .replace('elsewhere', 'localhost');
  await expectRefusal(
    Buffer.from(renamed, 'latin1').toString('base64'),
    /for the service HTTP.elsewhere|GSSAPI refuses/,
  );
});

test('a wrong clock is refused', async () => {
  const strict = await start({}, kdc.configuration.replace('[realms]', 'clockskew = 1\n[realms]'));
  const ticket = ticketOf('alice');
  await sleep(3000);
  await expectRefusal(ticket, /skew.*Set the clocks/i, strict);
});

test('NTLM, and what is no ticket, are refused', async () => {
  await expectRefusal(Buffer.from(`NTLMSSP\0\x01${'\0'.repeat(31)}`).toString('base64'), /NTLM/);
  const bytes = Buffer.from(ticketOf('alice'), 'base64');
  await expectRefusal(bytes.subarray(0, 300).toString('base64'), /no Kerberos ticket/);
  bytes[bytes.length - 5] ^= 1;
  await expectRefusal(bytes.toString('base64'), /GSSAPI refuses/);
});

test('the addresses are off until configured', async () => {
  const off = await startSts();
  expect([
    (await off.call(PATH, { body: '' })).status,
    (await off.call('/adfs/services/trust/mex')).text.includes('windowstransport'),
  ]).toEqual([404, false]);
});

test('doctor checks the keytab', async () => {
  const examine = async (keytab: Buffer | string) => {
    const cwd = folderWith({
      'sts.keytab': keytab,
      'sts.yaml': {
        publicUrl: 'https://localhost',
        keycloak: realm.settings,
        kerberos: { keytab: 'sts.keytab', realms: [REALM] },
      },
    });
    const { level, message } = (await cli(['doctor', '--json'], { cwd })).json.findings.find(
      ({ check }: any) => check === 'keytab',
    );
    return `${level}: ${message}`;
  };
  expect(await examine(kdc.keytab(OURS))).toMatch(/^ok: .*HTTP\/localhost/);
  expect(await examine(kdc.keytab('alice'))).toMatch(/^failure: .*no key for HTTP\/localhost \(it has: alice\)/);
  expect(await examine(kdc.keytab(OURS).toString('base64'))).toMatch(/^failure: .*not a keytab/);
});
