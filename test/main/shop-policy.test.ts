import { randomBytes, X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { PARTNER, partnerAssertion } from '../support/partner.js';
import { filesOf, identity, serverIdentity, TLS, type Identity } from '../support/pki.js';
import * as p from '../support/policies.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import * as s from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

let sts: Sts;
let caller: Identity;
let other: Identity;

const login = p.sp('SupportingTokens', p.password());
const signedLogin = p.sp('SignedSupportingTokens', p.password());
const endorsing = (...more: string[]) => p.sp('EndorsingSupportingTokens', p.sent(), ...more);
const sym = (options = {}, tokens = signedLogin, parts = '') => p.wsdl(p.symmetric(options) + tokens, { parts });
const asym = (options = {}, more = '') => p.wsdl(p.asymmetric(options) + more);
const overTls = (more: string, options = {}) => p.wsdl(p.transport({ timestamp: false, ...options }) + more);
const saml = (name: string, ...more: string[]) => overTls(p.sp('SupportingTokens', p.token(name, 'Always', ...more)));
const template = (content: string) =>
  saml('IssuedToken').replace(
    /<sp:IssuedToken[^>]*>/,
    `$&<sp:RequestSecurityTokenTemplate>${content}</sp:RequestSecurityTokenTemplate>`,
  );
const TO = p.header('To');

const byPassword = (options = {}, content = r.rst()) =>
  s.bound(sts.certificate, content, { token: r.login(), ...options }).xml;
const bySigner = (options = {}) =>
  s.bound(sts.certificate, r.rst(), { signer: caller, inClear: ['signature'], ...options }).xml;
const endorsed = (headers = '', tokens = s.binaryToken(caller), keyInfo = s.reference('#cert')) =>
  s.proving(caller.key, keyInfo, tokens, r.rst()).replace('<s:Header>', `$&${headers}`);
const byAssertion = () => r.issue('', partnerAssertion(caller, { audience: sts.url }));
const symmetricKey = (entropy: string) => r.issue(r.appliesTo() + r.keyType('SymmetricKey') + entropy);
const secret = (type: string) =>
  `<t:Entropy><t:BinarySecret Type="${r.T13}/${type}">${randomBytes(32).toString('base64')}</t:BinarySecret></t:Entropy>`;

function withDerivedKey(implied: boolean) {
  const [key, nonce] = [randomBytes(32), randomBytes(16)];
  const signingKey = s.pSha1(key, Buffer.concat([Buffer.from('WS-SecureConversation'.repeat(2)), nonce]), 32);
  const token = `<c:DerivedKeyToken u:Id="derived">${s.reference('#key')}<c:Nonce>${nonce.toString('base64')}</c:Nonce></c:DerivedKeyToken>`;
  const how = implied
    ? { signingKeyInfo: s.reference('#key').replace('>', ` c:Nonce="${nonce.toString('base64')}">`) }
    : { signingKeyInfo: s.reference('#derived'), more: token };
  return byPassword({ secret: key, signingKey, inClear: ['body', 'token', 'signature'], ...how });
}

function withPartOfHeader() {
  const [key, stamp, inner] = [randomBytes(32), s.freshTimestamp(), '<a:Address u:Id="inner">urn:a</a:Address>'];
  const token = s.withId(r.login(), 'login');
  const security =
    stamp + s.encryptedKey(key, sts.certificate) + token + s.signature([stamp, token, inner], key, s.reference('#key'));
  return s.message(`<a:ReplyTo>${inner}</a:ReplyTo>`, security, s.bodyOf(r.rst()));
}

/** An assertion; a policy without it and one with it; a request that lacks just that; the cause in the log. */
const ASSERTIONS: [string, string, string, () => string, string][] = [
  ['IncludeTimestamp', overTls(login), overTls(login, { timestamp: true }), r.issue, 'no Timestamp'],
  ['UsingAddressing', overTls(login), overTls(login + p.ADDRESSING), r.issue, 'WS-Addressing'],
  [
    'RequiredParts',
    overTls(login),
    overTls(`${login}<sp:RequiredParts>${TO}</sp:RequiredParts>`),
    r.issue,
    'no header To',
  ],
  [
    'RequireClientCertificate',
    overTls(login),
    overTls(login, { https: 'RequireClientCertificate' }),
    r.issue,
    'TLS client certificate',
  ],
  [
    'HttpBasicAuthentication',
    overTls(login),
    overTls(login, { https: 'HttpBasicAuthentication' }),
    r.issue,
    'HTTP Basic',
  ],
  ...['HashPassword', 'Nonce', 'Created'].map((name): (typeof ASSERTIONS)[0] => [
    name,
    overTls(login),
    overTls(p.sp('SupportingTokens', p.password(name))),
    r.issue,
    name === 'HashPassword' ? 'PasswordDigest' : name,
  ]),
  [
    'RequireAppliesTo',
    overTls(login),
    overTls(login + p.sp('Trust13', 'RequireAppliesTo')),
    r.issue,
    'needs AppliesTo',
  ],
  [
    'RequireClientEntropy',
    overTls(login),
    overTls(login + p.sp('Trust13', 'RequireClientEntropy')),
    () => symmetricKey(''),
    "client's Entropy",
  ],
  [
    'RequireServerEntropy',
    overTls(login),
    overTls(login + p.sp('Trust13', 'RequireServerEntropy')),
    () => symmetricKey(secret('SymmetricKey')),
    "server's entropy",
  ],
  [
    'LaxTsFirst',
    overTls(login),
    overTls(login, { layout: 'LaxTsFirst' }),
    () => r.issue('', r.login() + r.timestamp()),
    'not first',
  ],
  [
    'LaxTsLast',
    overTls(login),
    overTls(login, { layout: 'LaxTsLast' }),
    () => r.issue('', r.timestamp() + r.login()),
    'not last',
  ],
  [
    'Strict',
    asym(),
    asym({ layout: 'Strict' }),
    () => bySigner().replace(/(<u:Timestamp.*<\/u:Timestamp>)(.*)(?=<\/o:Security>)/, '$2$1'),
    'Strict',
  ],
  ['X509Token', overTls(login), overTls(login + p.sp('SupportingTokens', p.sent())), r.issue, 'an X.509 certificate'],
  [
    'EndorsingSupportingTokens',
    sym(),
    sym({}, signedLogin + endorsing()),
    () => byPassword({ more: s.binaryToken(caller) }),
    'endorsing signature',
  ],
  [
    "an endorsing token's SignedParts",
    overTls(endorsing(), { timestamp: true }),
    overTls(endorsing(p.signedParts(TO)), { timestamp: true }),
    () => endorsed(s.addressTo('urn:a')),
    'the To header',
  ],
  [
    'IncludeToken',
    overTls(p.sp('EndorsingSupportingTokens', p.named()), { timestamp: true }),
    overTls(endorsing(), { timestamp: true }),
    () => endorsed('', '', s.thumbprint(caller.cert)),
    'in the Security header',
  ],
  ['WssX509PkiPathV1Token11', asym(), asym({ token: p.sent('WssX509PkiPathV1Token11') }), bySigner, 'in a PKIPath'],
  ['RequireIssuerSerialReference', sym(), sym({ token: p.named('IssuerSerial') }), byPassword, 'named by Thumbprint'],
  ['RequireKeyIdentifierReference', sym(), sym({ token: p.named('KeyIdentifier') }), byPassword, 'named by Thumbprint'],
  [
    'RequireThumbprintReference',
    sym({ token: p.named('KeyIdentifier') }),
    sym(),
    () =>
      byPassword({
        keyOptions: {
          keyInfo: s.keyIdentifier('x#X509v3', new X509Certificate(sts.certificate).raw.toString('base64')),
        },
      }),
    'named by KeyIdentifier',
  ],
  [
    'SignedSupportingTokens',
    sym({}, login),
    sym(),
    () => byPassword({ unsigned: ['token'], inClear: ['token'] }),
    'token signed',
  ],
  [
    'EncryptedSupportingTokens',
    sym(),
    sym({}, p.sp('SignedEncryptedSupportingTokens', p.password())),
    () => byPassword({ inClear: ['token'] }),
    'encryption of its',
  ],
  [
    'SignedParts/Body',
    sym(),
    sym({}, undefined, p.signedParts(p.BODY)),
    () => byPassword({ unsigned: ['body'], inClear: ['body'] }),
    'Body is not signed',
  ],
  [
    'SignedParts/Header',
    sym(),
    sym({}, undefined, p.signedParts(TO)),
    () => byPassword({ unsigned: ['to'] }),
    'header is not signed',
  ],
  [
    'an empty SignedParts',
    sym(),
    sym({}, undefined, p.signedParts()),
    () => byPassword().replace('<s:Header>', '$&<x:Mine xmlns:x="urn:x"/>'),
    'header is not signed',
  ],
  [
    'EncryptedParts/Body',
    sym(),
    sym({}, undefined, p.ENCRYPTED),
    () => byPassword({ inClear: ['body'] }),
    'an encrypted Body',
  ],
  [
    'EncryptedParts/Header',
    sym(),
    sym({}, undefined, `<sp:EncryptedParts>${TO}</sp:EncryptedParts>`),
    byPassword,
    'header is not encrypted',
  ],
  [
    'EncryptSignature',
    sym(),
    sym({ flags: 'EncryptSignature' }),
    () => byPassword({ inClear: ['signature'] }),
    'signature is not encrypted',
  ],
  ['EncryptBeforeSigning', sym(), sym({ flags: 'EncryptBeforeSigning' }), byPassword, 'encrypted before it was signed'],
  [
    'ProtectTokens',
    asym({ recipient: p.named() }),
    asym({ recipient: p.named(), flags: 'ProtectTokens' }),
    bySigner,
    'its own token',
  ],
  [
    'OnlySignEntireHeadersAndBody',
    sym(),
    sym({ flags: 'OnlySignEntireHeadersAndBody' }),
    withPartOfHeader,
    'less than a whole',
  ],
  ['RequireDerivedKeys', sym(), sym({ token: p.named('Thumbprint', 'RequireDerivedKeys') }), byPassword, 'not derived'],
  ...[true, false].map((implied): (typeof ASSERTIONS)[0] => {
    const [given, wanted] = (implied ? ['Implied', 'Explicit'] : ['Explicit', 'Implied']).map(
      (way) => `Require${way}DerivedKeys`,
    );
    return [
      wanted,
      sym({ token: p.named('Thumbprint', given) }),
      sym({ token: p.named('Thumbprint', wanted) }),
      () => withDerivedKey(implied),
      'not derived in the',
    ];
  }),
  [
    "a suite's cipher",
    sym({ suite: 'Basic192' }),
    sym(),
    () => byPassword({ secret: randomBytes(24) }),
    'cipher of Basic256',
  ],
  ["a suite's GCM", sym(), sym({ suite: 'Basic256GCM' }), byPassword, 'cipher of Basic256GCM'],
  [
    "a suite's key length",
    sym({ suite: 'Basic128' }),
    sym(),
    () => byPassword({ secret: randomBytes(16), inClear: ['body', 'token', 'signature'] }),
    'too short',
  ],
  [
    "a suite's digest",
    sym(),
    sym({ suite: 'Basic256Sha256' }),
    () => byPassword({ signOptions: { digest: 'sha1' } }),
    'SHA-1',
  ],
  [
    'WssSamlV11Token11',
    saml('SamlToken', 'WssSamlV20Token11'),
    saml('SamlToken', 'WssSamlV11Token11'),
    byAssertion,
    'is not saml11',
  ],
  [
    'IssuerName',
    saml('SamlToken', `<sp:IssuerName>${PARTNER}</sp:IssuerName>`),
    saml('SamlToken', '<sp:IssuerName>urn:other</sp:IssuerName>'),
    byAssertion,
    'not from urn:other',
  ],
  [
    "a template's KeyType",
    template(''),
    template(`<wst:KeyType>${r.T13}/PublicKey</wst:KeyType>`),
    byAssertion,
    'KeyType public',
  ],
  [
    "a template's Claims",
    template(''),
    template('<wst:Claims><wst:ClaimType Uri="urn:badge"/></wst:Claims>'),
    byAssertion,
    'lacks the claim urn:badge',
  ],
  [
    'BootstrapPolicy',
    sym(),
    sym(
      { token: p.token('SecureConversationToken', 'Always', p.sp('BootstrapPolicy', p.symmetric() + signedLogin)) },
      '',
    ),
    byPassword,
    'within a security context only',
  ],
];

const OTHERS = {
  'by-operation': p.wsdl(p.symmetric() + signedLogin, {
    input: { Issue: p.SIGNED + p.ENCRYPTED },
    output: { Issue: p.SIGNED },
    operations: ['Issue', 'Cancel', 'RequestCollection'],
  }),
  'with-app': asym({ recipient: p.named() }, signedLogin),
  copy: overTls(p.sp('SupportingTokens', p.sent())),
  'copy-and-tls': overTls(p.sp('SupportingTokens', p.sent()), { https: 'RequireClientCertificate' }),
  either: p.wsdl(
    `<wsp:ExactlyOne>${login}<wsp:All>${p.transport() + endorsing()}</wsp:All></wsp:ExactlyOne><x:Later xmlns:x="urn:x" wsp:Optional="true"/>`,
  ),
  confirmed: p.wsdl(p.symmetric() + signedLogin + p.wss11('RequireSignatureConfirmation')),
};

beforeAll(async () => {
  caller = await identity('CN=caller');
  other = await identity('CN=other');
  // The tests' own sender names our certificate by thumbprint.
  const pairs = ASSERTIONS.flatMap(([, without, withIt], index) => [
    [`without-${index}`, without],
    [`with-${index}`, withIt],
  ]);
  const wsdls = pairs.map(([name, text]) => [
    name,
    text.replace(/(<sp:RecipientToken>[^]*?Require)IssuerSerial/, '$1Thumbprint'),
  ]);
  const { endpoints, files } = p.serving({ ...Object.fromEntries(wsdls), ...OTHERS });
  sts = await startSts(
    {
      tls: { ...TLS, requestClientCertificate: true },
      endpoints,
      allowNoAudience: true,
      relyingParties: [{ audience: r.PAYROLL, certificate: 'caller.crt' }],
      trust: {
        callers: { certificates: ['caller.crt', 'other.crt'] },
        issuers: [{ name: PARTNER, certificates: ['caller.crt'] }],
      },
    },
    {
      files: {
        ...files,
        ...filesOf('tls', await serverIdentity()),
        'caller.crt': caller.cert,
        'other.crt': other.cert,
      },
    },
  );
});

test.each(ASSERTIONS.map((row, index) => [row[0], index] as const))(
  'a request that lacks %s is refused',
  async (_, index) => {
    const [, , , make, cause] = ASSERTIONS[index];
    const [served, refused] = [await sts.soap(make(), `/without-${index}`), await sts.soap(make(), `/with-${index}`)];
    expect([served.status, refused.status, (await sts.logOf(refused)).cause]).toEqual([
      200,
      String(cause).includes('HTTP Basic') ? 401 : 500,
      expect.stringContaining(cause),
    ]);
  },
);

test('a policy that needs HTTPS serves nothing without it, and the start says so', async () => {
  const { endpoints, files } = p.serving({ tls: overTls(login), signed: p.wsdl(signedLogin), sha1: sym() });
  const plain = await startSts({ endpoints }, { files });
  for (const path of ['/tls', '/signed']) expect((await plain.soap(r.issue(), path)).reason).toContain('needs HTTPS');
  expect(plain.log.map(({ msg }) => msg)).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^\/tls: .*needs HTTPS/),
      expect.stringMatching(/^\/sha1: .*allows SHA-1/),
    ]),
  );
});

test("a shop's policy takes nothing in place of its token", async () => {
  expect((await sts.soap(r.issue('', ''), '/without-0', { headers: basic('alice') })).code).toBe(
    'wsse:InvalidSecurity',
  );
});

test('a copy of a certificate names no caller', async () => {
  const beside = await sts.soap(r.issue('', s.binaryToken(caller)), '/copy-and-tls', {
    key: other.key,
    cert: other.cert,
  });
  expect(beside.subject).toBe('CN=other');
  expect((await sts.soap(r.issue('', s.binaryToken(caller)), '/copy')).code).toBe('wsse:InvalidSecurity');
  expect((await sts.soap(r.issue('', s.binaryToken(caller) + r.login()), '/copy')).subject).toBe('alice');
});

test("beside a password, the application's certificate must be trusted", async () => {
  expect((await sts.soap(bySigner({ token: r.login() }), '/with-app')).subject).toBe('alice');
  const refused = await sts.soap(bySigner({ token: r.login(), signer: await identity('CN=stranger') }), '/with-app');
  expect((await sts.logOf(refused)).cause).toContain('not trusted');
});

test('either alternative will do', async () => {
  expect([(await sts.soap(r.issue(), '/either')).subject, (await sts.soap(endorsed(), '/either')).subject]).toEqual([
    'alice',
    'CN=caller',
  ]);
});

describe('a policy for each operation', () => {
  const open = { unsigned: ['body'], inClear: ['body'] };

  test('is chosen by the Body, and a batch is no way round it', async () => {
    const { token } = await sts.soap(byPassword(), '/by-operation');
    const headers = { soapaction: `${r.T13}/RST/Cancel` };
    for (const content of [r.rst(), r.batch([r.rst('', 'BatchIssue')])])
      expect((await sts.soap(byPassword(open, content), '/by-operation', { headers })).status).toBe(500);
    expect((await sts.soap(byPassword(open, r.rst(r.target('Cancel', token), 'Cancel')), '/by-operation')).status).toBe(
      200,
    );
  });

  test('does not let a signed Body make room for a weaker one', async () => {
    const { token } = await sts.soap(byPassword(), '/by-operation');
    const moved = byPassword({ inClear: ['body'] }).replace(
      /<\/s:Header>(<s:Body.*<\/s:Body>)/,
      (_, body) => `${body}</s:Header><s:Body>${r.rst(r.target('Cancel', token), 'Cancel')}</s:Body>`,
    );
    expect((await sts.logOf(await sts.soap(moved, '/by-operation'))).cause).toContain('Body was moved');
  });

  test('protects the reply as it says, and no more', async () => {
    const [signedOnly, confirmed] = [
      await sts.soap(byPassword(), '/by-operation'),
      await sts.soap(byPassword(), '/confirmed'),
    ];
    expect([signedOnly.childNames('Security'), confirmed.childNames('Security')]).toEqual([
      ['Timestamp', 'Signature'],
      ['Timestamp', 'SignatureConfirmation', 'Signature'],
    ]);
    const coversBody = (reply: Xml) => reply.all('Reference').some((it) => it.getAttribute('URI') === '#body');
    expect([coversBody(signedOnly), coversBody(confirmed)]).toEqual([true, false]);
  });
});

describe("AD FS's issuedtokenmixed addresses", () => {
  const path = '/adfs/services/trust/13/issuedtokenmixedsymmetricbasic256';
  const hidden = (xml: string) => {
    const key = randomBytes(32);
    return s.message('', s.encrypted(xml, key, 'token', s.encryptedKey(key, sts.certificate)), s.bodyOf(r.rst()));
  };

  test("take a partner's token, in clear or encrypted for us", async () => {
    for (const request of [byAssertion(), hidden(partnerAssertion(caller, { audience: sts.url }))])
      expect((await sts.soap(request, path)).subject).toBe(`${PARTNER}!alice`);
  });

  test('do not tell a well-formed plaintext from a broken one', async () => {
    const forged = partnerAssertion(caller, { audience: sts.url }).replace('>alice<', '>bob<');
    const reasons = [];
    for (const plaintext of [forged, '<a', r.login()]) reasons.push((await sts.soap(hidden(plaintext), path)).reason);
    expect(reasons).toEqual(Array(3).fill('The signature or the decryption was invalid.'));
  });
});
