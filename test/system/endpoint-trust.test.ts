import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { partnerAssertion, PARTNER } from '../support/partner.js';
import { filesOf, identity, revocationList, serverIdentity, TLS, type Identity } from '../support/pki.js';
import * as p from '../support/policies.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import * as s from '../support/secured.js';
import { cli, FILE_USERS, folderWith, startSts, type Sts } from '../support/sts.js';

const OTHER = 'https://idp.other.example';
const REFUSED = 'wsse:FailedAuthentication';
const trusting = (...names: string[]) => ({ certificates: names.map((name) => `${name}.crt`) });
let east: Identity, west: Identity, general: Identity, authority: Identity, device: Identity;
let files: Record<string, string>;
let sts: Sts;

const ENDPOINTS = [
  { path: '/East', policy: 'certificateMixed', callers: trusting('east') },
  { path: '/west', policy: 'certificateMixed', callers: trusting('west') },
  { path: '/general', policy: 'certificateMixed' },
  { path: '/validator', policy: 'usernameToken', callers: trusting('east'), issuers: [PARTNER] },
  { path: '/saml', policy: 'saml', issuers: [PARTNER] },
  { path: '/status', policy: 'usernameToken', tokenExchange: false, issuers: [] },
  { path: '/gated', policy: 'usernameToken', tlsClients: trusting('ca') },
  { path: '/transport', policy: 'certificateTransport', tlsClients: trusting('ca'), callers: trusting('east') },
  { path: '/signed', policy: 'certificateMixed', tlsClients: trusting('ca'), callers: trusting('east') },
  { path: '/open', wsdl: 'open.wsdl', tlsClients: trusting('ca') },
  { path: '/bound', wsdl: 'bound.wsdl', tlsClients: trusting('ca') },
  { path: '/open-ungated', wsdl: 'open.wsdl' },
  { path: '/copy', wsdl: 'copy.wsdl', tlsClients: trusting('ca'), callers: trusting('east') },
  { path: '/rest', protocol: 'rest', tlsClients: trusting('ca') },
  { path: '/rest-east', protocol: 'rest', callers: trusting('east'), issuers: [], operations: ['validate'] },
];

const tls = ({ key, cert }: Identity) => ({ key, cert });
const anonymous = (security = '') => r.envelope(r.rst(), security);

function signed(key: string | Buffer, url: string, tokens: string, keyInfo: string, content = r.rst()) {
  const [stamp, to] = [s.freshTimestamp(), s.addressTo(url)];
  return s.message(to, stamp + tokens + s.signature([stamp, to], key, keyInfo), s.bodyOf(content));
}

const signedBy = (signer: Identity, path: string, { at = sts, content = r.rst(), options = {} } = {}) =>
  at.soap(signed(signer.key, at.url + path, s.binaryToken(signer), s.reference('#cert'), content), path, options);

const isValid = async (token: string, path: string) =>
  /status\/valid/.test((await sts.soap(r.validate(token), path)).text);

async function startError(settings: object, more = {}) {
  const written = { usersFile: 'users.json', ...settings };
  const cwd = folderWith({ ...files, ...more, 'users.json': FILE_USERS, 'sts.yaml': written });
  const { code, stderr } = await cli(['serve'], { cwd });
  expect(code).not.toBe(0);
  return stderr;
}

beforeAll(async () => {
  [east, west, general] = await Promise.all(['east', 'west', 'general'].map((name) => identity(`CN=${name}`)));
  authority = await identity('CN=CA', { ca: true });
  device = await identity('CN=device', { issuer: authority });
  files = {
    ...filesOf('tls', await serverIdentity()),
    'east.crt': east.cert,
    'west.crt': west.cert,
    'general.crt': general.cert,
    'ca.crt': authority.cert,
    'open.wsdl': p.wsdl(p.transport({ timestamp: false })),
    'bound.wsdl': p.wsdl(p.symmetric()),
    'copy.wsdl': p.wsdl(
      p.transport({ timestamp: false, https: 'RequireClientCertificate' }) + p.sp('SupportingTokens', p.sent()),
    ),
  };
  const issuers = [
    { name: PARTNER, ...trusting('east') },
    { name: OTHER, ...trusting('west') },
  ];
  sts = await startSts({ tls: TLS, trust: { callers: trusting('general'), issuers }, endpoints: ENDPOINTS }, { files });
});

describe('callers', () => {
  test('each endpoint knows its own callers, and no others', async () => {
    const outcomes = [];
    for (const path of ['/east', '/west', '/general'])
      for (const signer of [east, west, general]) {
        const reply = await signedBy(signer, path);
        outcomes.push(reply.code ?? reply.subject);
      }
    expect(outcomes).toEqual([
      'CN=east',
      REFUSED,
      REFUSED,
      REFUSED,
      'CN=west',
      REFUSED,
      REFUSED,
      REFUSED,
      'CN=general',
    ]);
  });

  test('they decide on a certificate in ValidateTarget', async () => {
    const verdicts = (path: string) => Promise.all([east, general].map((it) => isValid(s.binaryToken(it), path)));
    expect([await verdicts('/validator'), await verdicts('/sts')]).toEqual([
      [true, false],
      [false, true],
    ]);
  });

  test('a reference finds only their certificates', async () => {
    const byThumbprint = signed(east.key, `${sts.url}/east`, '', s.thumbprint(east.cert));
    expect((await sts.soap(byThumbprint, '/east')).subject).toBe('CN=east');
    const binding = ({ cert }: Identity, path: string) =>
      sts.soap(r.issue(`${r.keyType('PublicKey')}<t:UseKey>${s.thumbprint(cert)}</t:UseKey>`), path);
    expect((await binding(east, '/validator')).text).toContain(east.base64);
    expect((await binding(general, '/validator')).status).toBe(500);
    expect((await binding(east, '/sts')).status).toBe(500);
  });

  test('a security context takes no caller to an endpoint that does not know it', async () => {
    const opened = await signedBy(east, '/east', { content: r.rst(r.tokenType(r.SCT)) });
    const secret = Buffer.from(opened.all('BinarySecret')[0].textContent, 'base64');
    const keyInfo = s.reference(opened.all('Identifier')[0].textContent);
    const within = (path: string) => sts.soap(signed(secret, sts.url + path, '', keyInfo), path);
    expect((await within('/east')).subject).toBe('CN=east');
    for (const path of ['/west', '/general'])
      expect((await sts.logOf(await within(path))).cause).toContain('made under another policy');
  });

  test('they need no trust.callers, and are reloaded, but not dropped, without a restart', async () => {
    const withCallers = (callers?: object) => ({ endpoints: [{ path: '/own', policy: 'certificateMixed', callers }] });
    const at = await startSts(withCallers(trusting('east')), { files });
    const admitted = async () =>
      (await Promise.all([east, west, general].map((it) => signedBy(it, '/own', { at })))).flatMap((reply) =>
        reply.code ? [] : reply.subject,
      );
    const { token } = await signedBy(east, '/own', { at });
    expect((await at.soap(r.validate(token))).text).toContain('status/valid');
    await at.reload({}, { 'east.crt': west.cert });
    expect(await admitted()).toEqual(['CN=west']);
    expect(await at.reload(withCallers(trusting('general')))).not.toContain('restart');
    expect(await admitted()).toEqual(['CN=general']);
    await at.reload({ ...withCallers(), trust: { callers: trusting('west') } });
    expect(await admitted()).toEqual(['CN=general']);
    expect(JSON.stringify(at.log)).toMatch(/Other settings changed: endpoints.*restart/);
  });
});

describe('tlsClients', () => {
  test('a password counts only with a trusted TLS certificate', async () => {
    expect((await sts.soap(r.issue(), '/gated', tls(device))).subject).toBe('alice');
    expect((await sts.soap(r.issue(), '/gated')).reason).toContain('needs a TLS client certificate');
    const stranger = await sts.soap(r.issue(), '/GATED/', tls(general));
    expect([stranger.code, (await sts.logOf(stranger)).cause]).toEqual([REFUSED, expect.stringMatching(/^tlsClients/)]);
    expect((await sts.soap(r.issue())).subject).toBe('alice');
  });

  test('the WSDL and the MEX are for them alone', async () => {
    for (const path of ['/gated?wsdl', '/gated/mex'])
      expect([(await sts.call(path)).status, (await sts.call(path, tls(device))).status]).toEqual([401, 200]);
    expect((await sts.call('/gated/mex', { body: anonymous() })).status).toBe(401);
  });

  test('they name the caller where the TLS certificate is the credential, and nowhere else', async () => {
    expect((await sts.soap(anonymous(), '/transport', tls(device))).subject).toBe('CN=device');
    expect((await sts.soap(anonymous(), '/transport', tls(east))).code).toBe(REFUSED);
    expect((await sts.soap(anonymous(), '/gated', tls(device))).code).toBe('wsse:InvalidSecurity');
    expect((await signedBy(east, '/signed', { options: tls(device) })).subject).toBe('CN=east');
    expect((await signedBy(device, '/signed', { options: tls(device) })).code).toBe(REFUSED);
  });

  test('they do not vouch for a copy of the certificate in the message', async () => {
    const withCopy = (copy: Identity) => sts.soap(anonymous(s.binaryToken(copy)), '/copy', tls(device));
    expect([(await withCopy(east)).subject, (await withCopy(device)).code]).toEqual(['CN=device', REFUSED]);
  });

  test('under a policy without tokens, the TLS client is the caller unless the request speaks of another', async () => {
    const open = (body: string, path = '/open', client = device) => sts.soap(body, path, tls(client));
    expect((await open(anonymous())).subject).toBe('CN=device');
    expect((await open(r.issue())).subject).toBe('alice');
    expect((await open(r.issue('', r.login('alice', 'wrong')))).code).toBe(REFUSED);
    expect((await open(anonymous(partnerAssertion(east)))).code).toBe('wsse:InvalidSecurity');
    expect((await signedBy(east, '/open', { options: tls(device) })).code).toBe('wsse:InvalidSecurity');
    expect((await open(anonymous(), '/open-ungated', general)).code).toBe('wsse:InvalidSecurity');
  });

  test('a token of any kind speaks of another, also under a binding', async () => {
    const { token } = await sts.soap(r.issue(r.tokenType(r.JWT)));
    const embedded = `<o:SecurityTokenReference><o:Embedded>${r.login()}</o:Embedded></o:SecurityTokenReference>`;
    const outcomes = [];
    for (const more of ['', token, embedded, '<v:Ticket xmlns:v="urn:vendor">alice</v:Ticket>']) {
      const reply = await sts.soap(s.bound(sts.certificate, r.rst(), { more }).xml, '/bound', tls(device));
      const { user, cause } = await sts.logOf(reply);
      outcomes.push(user ?? cause);
    }
    expect(outcomes).toEqual(['CN=device', ...Array(3).fill(expect.stringContaining('UsernameToken'))]);
  });

  test('without TLS the STS starts, refuses there, and says why', async () => {
    const plain = await startSts({ endpoints: ENDPOINTS.filter(({ path }) => path === '/gated') }, { files });
    expect((await plain.logOf(await plain.soap(r.issue(), '/gated'))).cause).toMatch(
      /set tls or.*clientCertificateHeader/,
    );
    expect(JSON.stringify(plain.log)).toContain('/gated: It refuses every request');
    expect((await plain.soap(r.issue())).subject).toBe('alice');
  });

  test("a proxy's header counts, and so does a CRL after a reload", async () => {
    const tlsClients = { ...trusting('ca'), crls: ['ca.crl'] };
    const proxied = await startSts(
      {
        trustedProxies: ['127.0.0.1'],
        clientCertificateHeader: 'x-cert',
        endpoints: [{ path: '/gated', policy: 'usernameToken', tlsClients }],
      },
      { files: { ...files, 'ca.crl': await revocationList(authority, []) } },
    );
    const send = () => proxied.soap(r.issue(), '/gated', { headers: { 'x-cert': device.base64 } });
    expect((await send()).subject).toBe('alice');
    await proxied.reload({}, { 'ca.crl': await revocationList(authority, [device]) });
    expect((await proxied.logOf(await send())).cause).toContain('revoked');
  });
});

describe('issuers', () => {
  test('a verdict from another endpoint does not count', async () => {
    const [listed, other] = [partnerAssertion(east), partnerAssertion(west, { issuer: OTHER })];
    const own = (await sts.soap(r.issue())).token;
    const verdicts = (path: string) => Promise.all([listed, other, own].map((token) => isValid(token, path)));
    expect(await verdicts('/sts')).toEqual([true, true, true]);
    expect(await verdicts('/validator')).toEqual([true, false, true]);
    expect(await verdicts('/status')).toEqual([false, false, true]);
  });

  test('they limit the caller and OnBehalfOf too', async () => {
    const audience = sts.url;
    const [listed, other] = [partnerAssertion(east, { audience }), partnerAssertion(west, { issuer: OTHER, audience })];
    const forUser = (token: string) => r.issue(`<t:OnBehalfOf>${token}</t:OnBehalfOf>`, r.login('gateway'));
    for (const [request, path] of [
      [anonymous, '/saml'],
      [forUser, '/validator'],
    ] as const) {
      expect((await sts.soap(request(listed), path)).subject).toBe(`${PARTNER}!alice`);
      expect((await sts.logOf(await sts.soap(request(other), path))).cause).toContain("this endpoint's issuers");
    }
  });

  test('an unknown name stops the start', async () => {
    const endpoints = [{ path: '/sts', issuers: [PARTNER] }];
    expect(await startError({ endpoints })).toMatch(/issuers.*expected a name from trust.issuers/);
  });
});

test('without tokenExchange, Validate gives no token, also in a batch', async () => {
  const { token } = await sts.soap(r.issue());
  const asking = (content: string) => r.rst(r.target('Validate', token) + content, 'BatchValidate');
  const exchange = r.tokenType(r.SAML11);
  for (const request of [r.validate(token, exchange), r.envelope(r.batch([asking(''), asking(exchange)]))]) {
    expect((await sts.soap(request)).text).toContain('RequestedSecurityToken');
    expect((await sts.soap(request, '/status')).reason).toContain('exchanges no tokens');
  }
  expect((await sts.soap(r.validate(token, r.tokenType(`${r.T13}/RSTR/Status`)), '/status')).text).toContain('/valid');
});

describe('protocol: rest', () => {
  const nameIn = ({ text }: { text: string }) => new Xml(text).all('NameID')[0].textContent;

  test('the TLS client is the caller, unless there is an Authorization header', async () => {
    expect(nameIn(await sts.call('/rest/token/saml', tls(device)))).toBe('CN=device');
    expect(nameIn(await sts.call('/rest/token/saml', { ...tls(device), headers: basic('alice') }))).toBe('alice');
    for (const method of ['POST', 'DELETE'])
      expect((await sts.call('/rest/token', { method, body: '{}', headers: basic('alice') })).status).toBe(401);
    expect((await sts.call('/REST/token/saml', tls(general))).status).toBe(401);
    expect((await sts.call('/token/saml', tls(device))).status).toBe(401);
  });

  test('it has its own callers, issuers and operations', async () => {
    const validate = (client: Identity) =>
      sts.call('/rest-east/token?action=validate', {
        ...tls(client),
        body: JSON.stringify({ token: partnerAssertion(east) }),
      });
    expect((await validate(east)).json).toEqual({
      valid: false,
      reason: expect.stringContaining("endpoint's issuers"),
    });
    expect((await validate(general)).status).toBe(401);
    for (const [path, body] of [['/token/saml'], ['/token', '{}']])
      expect((await sts.call(`/rest-east${path}`, { ...tls(east), body })).text).toContain('offers only: validate');
  });

  test('it is served without the built-in endpoints', async () => {
    const endpoints = [{ path: '/sts', protocol: 'rest', tokenExchange: false }];
    const alone = await startSts({ builtInEndpoints: false, endpoints });
    const call = (path: string, body: object, method = 'POST') =>
      alone.call(path, { method, headers: basic('alice'), body: JSON.stringify(body) });
    const { token } = (await call('/sts/token', {})).json;
    expect((await call('/sts/token?action=validate', { token })).json.valid).toBe(true);
    expect((await call('/sts/token?action=validate', { token, tokenType: 'jwt' })).text).toContain('exchanges no');
    expect((await call('/sts/token', { token }, 'DELETE')).json.cancelled).toBe(true);
    for (const path of ['/token', '/oauth/token', '/sts']) expect((await call(path, {})).status).toBe(404);
  });

  test.each<[string, object[]]>([
    ['goes with SOAP', [{ path: '/api', policy: 'saml' }]],
    ['a built-in SOAP endpoint has this path', [{ path: '/sts' }]],
    ['would overlap', [{ path: '/api' }, { path: '/api/token' }]],
  ])('the start fails with "%s"', async (message, rows) => {
    expect(await startError({ endpoints: rows.map((it) => ({ ...it, protocol: 'rest' })) })).toContain(message);
  });
});

describe('a further operation of a WSDL', () => {
  const withSecond = (name: string, policy: string) => ({
    'shop.wsdl': p.wsdl(p.sp('SupportingTokens', p.password()), {
      operations: ['Issue', 'Validate', name],
      input: { [name]: policy },
    }),
  });
  const endpoints = [{ path: '/shop', wsdl: 'shop.wsdl' }];
  const kerberos = p.sp('SupportingTokens', p.sp('KerberosToken'));

  test.each(['IssueSingle', 'ValidateAgain', 'RequestToken'])(
    '%s stops the start if it cannot be served',
    async (name) => {
      expect(await startError({ endpoints }, withSecond(name, kerberos))).toContain('KerberosToken');
    },
  );

  test('another policy than the first is reported, and that of KeyExchangeToken is not read', async () => {
    const differing = await startSts({ endpoints }, { files: withSecond('IssueSingle', p.transport()) });
    expect(JSON.stringify(differing.log)).toContain('its issue operations have different policies');
    const unread = await startSts({ endpoints }, { files: withSecond('KeyExchangeToken', kerberos) });
    expect((await unread.soap(r.issue(), '/shop')).subject).toBe('alice');
  });
});
