// Each element that docs/messages.md calls honoured, in each operation, by SOAP and by REST.
import { privateDecrypt, randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { CHILDREN } from '#lib/ws-trust';
import { basic } from '../support/http.js';
import { identity, type Identity } from '../support/pki.js';
import { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { proving, reference, samlReference, x509Data } from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

const OPERATIONS = ['issue', 'status', 'exchange', 'renew', 'cancel'] as const;
type Operation = (typeof OPERATIONS)[number];
/** What must show in the reply, or the words of the refusal. */
type Outcome = ((reply: Reply) => unknown) | string;

const XENC = 'http://www.w3.org/2001/04/xmlenc#';
const SECRET = 'urn:secret';

let sts: Sts;
let holder: Identity;
let other: Identity;

const element = (name: string, content: string) => `<t:${name}>${content}</t:${name}>`;
const participant = (address: string) => element('Participants', element('Participant', address));
const lifetime = () => element('Lifetime', `<u:Expires>${r.inSeconds(100)}</u:Expires>`);
const entropy = (type = 'Nonce') =>
  element('Entropy', `<t:BinarySecret Type="${r.T13}/${type}">${randomBytes(32).toString('base64')}</t:BinarySecret>`);
const useKey = (key = holder) => element('UseKey', x509Data(key));
const secondary = (content: string) => element('SecondaryParameters', content);
const role = (content: string) => element('Claims', `<ClaimType Uri="${r.IC}/claims/role">${content}</ClaimType>`);
const SYMMETRIC = r.keyType('SymmetricKey');

const isInvalid = (reply: Reply) => reply.verdict === 'invalid';
const isShort = (reply: Reply) => Date.parse(reply.value('Expires')!) < Date.now() + 200_000;
const hasName = (reply: Reply) => Object.keys(reply.claims).join() === 'name';
const hasSecret = (reply: Reply) => reply.one('RequestedProofToken') && reply.token.includes('holder-of-key');
const hasOwnKey = (reply: Reply) => reply.token.includes(holder.base64);
const isFinal = async (reply: Reply) =>
  (await sts.soap(r.renew(reply.token, '', r.login('gateway')))).reason?.includes('Allow="false"');
/** For an element that describes a new token, in an operation that gives none. */
const noToken = (reply: Reply) =>
  !reply.one('RequestedSecurityToken') && (reply.verdict === 'valid' || reply.one('RequestedTokenCancelled'));
const isGateways = (reply: Reply) => reply.subject === 'gateway';
const isAlices = (reply: Reply) => reply.subject === 'alice';
const everywhere = (outcome: Outcome) => OPERATIONS.map(() => outcome);
const withToken = (outcome: Outcome, renew = outcome) => [outcome, noToken, outcome, renew, noToken];
const issueOnly = (outcome: Outcome) => [outcome, ...everywhere('with Issue only').slice(1)];
const misplaced = (name: string, ...own: Operation[]) =>
  OPERATIONS.map((it) => (own.includes(it) ? `more than one ${name}` : `${name} does not go with`));

/** The outcomes are in the order of OPERATIONS. The caller is gateway, and a target is alice's bearer token for PAYROLL. */
const TABLE: [name: string, content: () => string, outcomes: Outcome[]][] = [
  ['RequestType', () => element('RequestType', `${r.T13}/KET`), everywhere('two different RequestType')],
  [
    'TokenType',
    () => r.tokenType(r.JWT),
    [
      (it) => it.one('TokenWrapper'),
      (it) => it.one('TokenWrapper'),
      'two different TokenType',
      'keeps the TokenType',
      'TokenType does not fit',
    ],
  ],
  [
    'AppliesTo',
    () => r.appliesTo('urn:other'),
    [
      (it) => it.audiences.join() === 'urn:other',
      isInvalid,
      isInvalid,
      'AppliesTo names another',
      'AppliesTo does not fit',
    ],
  ],
  [
    'Participants',
    () => participant('urn:other'),
    [
      (it) => it.audiences.includes('urn:other'),
      isInvalid,
      isInvalid,
      'Participants names another',
      'Participants does not fit',
    ],
  ],
  [
    'Participants without a Participant',
    () => element('Participants', 'urn:other'),
    everywhere('Participants must hold'),
  ],
  ['Claims', () => r.claims('name'), withToken(hasName)],
  [
    'Claims with a Value',
    () => role('<Value>manager</Value>'),
    withToken((it) => it.subject && !it.claims.role).with(1, 'a Value in Claims'),
  ],
  ['Claims with a ConstrainedValue', () => role('<ConstrainedValue/>'), everywhere('ConstrainedValue in Claims')],
  ['Lifetime', lifetime, withToken(isShort)],
  ['Renewing', () => '<t:Renewing Allow="false"/>', withToken(isFinal)],
  ['SecondaryParameters with Claims', () => secondary(r.claims('name')), withToken(hasName)],
  ['SecondaryParameters with Lifetime', () => secondary(lifetime()), withToken(isShort)],
  ['SecondaryParameters with Renewing', () => secondary('<t:Renewing Allow="false"/>'), withToken(isFinal)],
  [
    'SecondaryParameters with Participants',
    () => secondary(participant('urn:other')),
    [
      (it) => it.audiences.includes('urn:other'),
      isInvalid,
      isInvalid,
      'Participants names another',
      'Participants does not fit',
    ],
  ],
  ['SecondaryParameters with ActAs', () => secondary(element('ActAs', r.login())), everywhere('ActAs does not count')],
  [
    'SecondaryParameters with Encryption',
    () => secondary('<t:Encryption/>'),
    everywhere('Encryption is not supported'),
  ],
  ['OnBehalfOf', () => element('OnBehalfOf', r.login()), issueOnly(isAlices)],
  ['ActAs', () => element('ActAs', r.login()), issueOnly((it) => it.claims.ActAs?.[0] === 'alice')],
  ['ValidateTarget', () => r.target('Validate', r.login()), misplaced('ValidateTarget', 'status', 'exchange')],
  ['RenewTarget', () => r.target('Renew', r.login()), misplaced('RenewTarget', 'renew')],
  ['CancelTarget', () => r.target('Cancel', r.login()), misplaced('CancelTarget', 'cancel')],
  ['Base of another user', () => element('Base', r.login('bob')), everywhere("Base must hold the caller's own")],
  ['Base of the caller', () => element('Base', r.login('gateway')), withToken(isAlices).with(0, isGateways)],
  ['KeyType', () => SYMMETRIC, withToken(hasSecret, 'KeyType asks for another')],
  [
    'KeySize',
    () => SYMMETRIC + element('KeySize', '192'),
    withToken((it) => atob(it.value('BinarySecret')!).length === 24, 'KeyType asks for another'),
  ],
  ['Entropy', () => SYMMETRIC + entropy(), withToken((it) => it.one('ComputedKey'), 'KeyType asks for another')],
  ['Entropy without a KeyType', entropy, withToken((it) => it.value('KeyType') === `${r.T13}/Bearer`)],
  ['ComputedKeyAlgorithm', () => element('ComputedKeyAlgorithm', 'urn:other'), everywhere('ComputedKeyAlgorithm')],
  ['UseKey', useKey, withToken(hasOwnKey, 'UseKey asks for another').with(1, 'does not check UseKey')],
  ['UseKey with a bearer token', () => r.keyType('Bearer') + useKey(), withToken('UseKey').with(1, 'UseKey')],
  [
    'SignatureAlgorithm',
    () => element('SignatureAlgorithm', 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha512'),
    withToken('signatureAlgorithm'),
  ],
  [
    'EncryptionAlgorithm',
    () => element('EncryptionAlgorithm', `${XENC}tripledes-cbc`),
    everywhere('EncryptionAlgorithm'),
  ],
  [
    'KeyWrapAlgorithm',
    () => SYMMETRIC + element('KeyWrapAlgorithm', 'http://www.w3.org/2009/xmlenc11#rsa-oaep'),
    withToken('KeyWrapAlgorithm', 'KeyType asks for another'),
  ],
  [
    'CanonicalizationAlgorithm',
    () => element('CanonicalizationAlgorithm', 'urn:other'),
    everywhere('CanonicalizationAlgorithm'),
  ],
];

beforeAll(async () => {
  [holder, other] = await Promise.all([identity('CN=holder'), identity('CN=party')]);
  const relyingParties = [
    { audience: SECRET, certificate: 'party.crt', encrypt: true },
    { audiencePattern: '.*', certificate: 'party.crt' },
  ];
  const settings = { relyingParties, allowNoAudience: true, noAudience: { certificate: 'party.crt' } };
  sts = await startSts(settings, { files: { 'party.crt': other.cert } });
});

const headers = basic('gateway');
const issued = (content = '') => sts.soap(r.issue(r.appliesTo() + content));

async function send(way: string, operation: Operation, content: string) {
  const type = { issue: 'Issue', status: 'Validate', exchange: 'Validate', renew: 'Renew', cancel: 'Cancel' }[
    operation
  ];
  const target = operation === 'issue' ? '' : r.target(type, (await issued()).token);
  const rst = r.rst((operation === 'exchange' ? r.tokenType(r.SAML11) : '') + target + content, type);
  if (way === 'SOAP') {
    const reply = await sts.soap(r.envelope(rst, r.login('gateway')));
    return reply.code ? reply.reason! : reply;
  }
  const body = rst.replace(' ', ` xmlns:o="${r.WSSE}" xmlns:u="${r.WSU}" `);
  const response = await sts.call(`/token?action=${type}`, { body, headers });
  return response.status === 200 ? new Reply(response) : (response.json.detail as string);
}

test('the table has every honoured element', () => {
  const honoured = [...CHILDREN].filter(([, it]) => it === 'honoured').map(([name]) => name);
  expect(new Set(TABLE.map(([name]) => name.split(' ')[0]))).toEqual(new Set(honoured));
});

describe.each(['SOAP', 'REST'])('by %s', (way) => {
  test.each(TABLE)('%s is honoured or refused', async (_, content, outcomes) => {
    for (const [index, operation] of OPERATIONS.entries()) {
      const [result, expected] = [await send(way, operation, content()), outcomes[index]];
      if (typeof expected === 'string')
        expect(typeof result === 'string' ? result : 'served', operation).toContain(expected);
      else expect(typeof result === 'string' ? result : Boolean(await expected(result)), operation).toBe(true);
    }
  });
});

test("Base may refer to the caller's credential, and must hold", async () => {
  const credential = r.login('alice', undefined, r.nonce(randomBytes(16).toString('hex'))).replace('>', ' u:Id="me">');
  expect((await sts.soap(r.issue(element('Base', reference('#me')), credential))).subject).toBe('alice');
  expect((await issued(element('Base', r.login('alice', 'wrong')))).reason).toContain('The token in Base is invalid');
});

test("Base takes no other user's token, and tries no other user's password", async () => {
  const { token } = await sts.soap(r.issue('', r.login('bob')));
  for (const base of [token, r.login('bob', 'wrong')])
    expect((await issued(element('Base', base))).reason).toContain("the caller's own");
});

test('a renewal takes the key that the token has, and no other', async () => {
  const { token } = await issued(useKey());
  const renew = (content: string) =>
    sts.soap(proving(holder.key, x509Data(holder), r.login(), r.rst(r.target('Renew', token) + content, 'Renew')));
  expect((await renew(useKey(other))).reason).toContain('UseKey asks for another');
  expect(hasOwnKey(await renew(r.keyType('PublicKey') + useKey()))).toBe(true);

  const first = await issued(SYMMETRIC);
  const request = r.rst(r.target('Renew', first.token) + entropy('SymmetricKey'), 'Renew');
  const secret = Buffer.from(first.value('BinarySecret')!, 'base64');
  expect((await sts.soap(proving(secret, samlReference(first.tokenId), r.login(), request))).reason).toContain(
    'Entropy asks for another',
  );
});

test("Cancel takes the token's own TokenType and AppliesTo", async () => {
  const { token } = await issued();
  expect(
    (await sts.soap(r.cancel(token, r.tokenType(r.SAML2) + r.appliesTo()))).one('RequestedTokenCancelled'),
  ).toBeDefined();
});

test('a security context has no Claims and no public key', async () => {
  const open = (content: string) => sts.soap(r.issue(r.tokenType(r.SCT) + content));
  expect((await open(r.claims('role'))).reason).toContain('holds no Claims');
  expect((await open(useKey())).reason).toContain('UseKey');
  expect((await open(r.keyType('PublicKey'))).value('KeyType')).toBe(`${r.T13}/SymmetricKey`);
});

test("another EncryptionAlgorithm than the party's is refused", async () => {
  const reply = await sts.soap(r.issue(r.appliesTo(SECRET) + element('EncryptionAlgorithm', `${XENC}aes128-cbc`)));
  expect(reply.reason).toContain('encryptionAlgorithm');
});

test('a REST reply that cannot tell of another key is a refusal, and so is a token beside Issue', async () => {
  const json = (fields: object) => sts.call('/token', { body: JSON.stringify(fields), headers });
  const replies = [
    await sts.call('/token/jwt?keyType=SymmetricKey', { headers }),
    await json({ tokenType: 'jwt', keyType: 'PublicKey' }),
    await json({ token: (await issued()).token }),
  ];
  expect(replies.map((it) => it.json.detail)).toEqual(
    ['keyType', 'keyType', 'does not go with Issue'].map((it) => expect.stringContaining(it)),
  );
});

test('a symmetric key without AppliesTo is wrapped for noAudience.certificate', async () => {
  const reply = await sts.soap(r.issue(SYMMETRIC));
  const unwrapped = privateDecrypt(other.key, Buffer.from(reply.value('CipherValue')!, 'base64'));
  expect(unwrapped.toString('base64')).toBe(reply.value('BinarySecret'));
});
