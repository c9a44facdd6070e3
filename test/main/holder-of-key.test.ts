import { constants, createPrivateKey, generateKeyPairSync, privateDecrypt, randomBytes } from 'node:crypto';
import { compactDecrypt, decodeJwt } from 'jose';
import { beforeAll, describe, expect, test } from 'vitest';
import { identity, type Identity } from '../support/pki.js';
import type { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import {
  binaryToken,
  bodyOf,
  DS,
  encryptedKey,
  message,
  proving,
  pSha1,
  reference,
  samlReference,
  signature,
  x509Data,
} from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

let sts: Sts;
let party: Identity;
let holder: Identity;

beforeAll(async () => {
  [party, holder] = await Promise.all([identity('CN=payroll'), identity('CN=holder')]);
  const relyingParties = [
    { audience: 'urn:secret', certificate: 'party.crt', encrypt: true },
    { audience: 'urn:bare' },
    { audiencePattern: '.*', certificate: 'party.crt' },
  ];
  sts = await startSts({ relyingParties }, { files: { 'party.crt': party.cert } });
});

const ask = (content: string, audience = r.PAYROLL, tokens = '') =>
  sts.soap(message('', r.login() + tokens, bodyOf(r.rst(r.appliesTo(audience) + content))));
const keyForParty = (reply: Reply) =>
  privateDecrypt(
    { key: party.key, padding: constants.RSA_PKCS1_OAEP_PADDING },
    Buffer.from(reply.value('CipherValue')!, 'base64'),
  );
const entropy = (type: string, bytes: Buffer) =>
  `<t:Entropy><t:BinarySecret Type="${r.T13}/${type}">${bytes.toString('base64')}</t:BinarySecret></t:Entropy>`;
const SYMMETRIC = r.keyType('SymmetricKey');
const publicKey = (useKey: string) => `${r.keyType('PublicKey')}<t:UseKey>${useKey}</t:UseKey>`;

describe.each([r.SAML2, r.SAML11])('%s', (type) => {
  const symmetric = (content = '') => ask(r.tokenType(type) + SYMMETRIC + content);

  test("with the server's entropy: the key comes as a BinarySecret, and is wrapped for the party", async () => {
    const reply = await symmetric('<t:KeySize>128</t:KeySize>');
    expect([keyForParty(reply).toString('base64'), reply.value('KeySize'), reply.one('Entropy')]).toEqual([
      reply.value('RequestedProofToken'),
      '128',
      undefined,
    ]);
    expect(reply.token).toContain('holder-of-key');
  });

  test('with both entropies, as WCF asks: a ComputedKey and no key', async () => {
    const ours = randomBytes(32);
    const reply = await symmetric(entropy('Nonce', ours));
    expect(reply.childNames('RequestedProofToken')).toEqual(['ComputedKey']);
    expect(keyForParty(reply)).toEqual(pSha1(ours, Buffer.from(reply.value('Entropy')!, 'base64'), 32));
  });

  test("with the client's key, in clear or wrapped for the STS: no proof token", async () => {
    const ours = randomBytes(32);
    for (const given of [
      entropy('SymmetricKey', ours),
      `<t:Entropy>${encryptedKey(ours, sts.certificate)}</t:Entropy>`,
    ]) {
      const reply = await symmetric(given);
      expect([keyForParty(reply), reply.one('RequestedProofToken')]).toEqual([ours, undefined]);
    }
  });

  test('with a symmetric key is renewed only with proof of it, and keeps it', async () => {
    const first = await symmetric();
    const key = keyForParty(first);
    const renewWith = (secret: Buffer) =>
      sts.soap(
        proving(secret, samlReference(first.tokenId), r.login(), r.rst(r.target('Renew', first.token), 'Renew')),
      );
    expect((await sts.soap(r.renew(first.token))).reason).toContain('bound to a key');
    expect((await renewWith(randomBytes(32))).code).toBe('wsse:FailedCheck');
    expect(keyForParty(await renewWith(key))).toEqual(key);
  });

  test('with a public key is renewed only with proof of it', async () => {
    const { token } = await ask(r.tokenType(type) + publicKey(x509Data(holder)));
    const renewBy = (signer: Identity) =>
      sts.soap(proving(signer.key, x509Data(signer), r.login(), r.rst(r.target('Renew', token), 'Renew')));
    expect((await renewBy(party)).code).toBe('wst:UnableToRenew');
    expect((await renewBy(holder)).value('SubjectConfirmation')).toContain(holder.base64);
  });
});

test('a signature over something else proves no key', async () => {
  const { token } = await ask(publicKey(x509Data(holder)));
  const other = '<x:Old xmlns:x="urn:x" u:Id="old"/>';
  const request = message(
    other,
    r.login() + signature([other], holder.key, x509Data(holder)),
    bodyOf(r.rst(r.target('Renew', token), 'Renew')),
  );
  expect((await sts.soap(request)).code).toBe('wst:UnableToRenew');
});

test('UseKey may refer to a certificate in the header', async () => {
  expect(
    (await ask(publicKey(reference('#cert')), undefined, binaryToken(holder))).value('SubjectConfirmation'),
  ).toContain(holder.base64);
});

test('with trust.publicKeys, UseKey must name a listed key, as a certificate or bare', async () => {
  const stranger = await identity('CN=holder');
  const own = await startSts(
    { trust: { publicKeys: { certificates: ['holder.crt'] } } },
    { files: { 'holder.crt': holder.cert } },
  );
  const bare = ({ key }: Identity) => {
    const { n, e } = createPrivateKey(key).export({ format: 'jwk' });
    return `<KeyValue xmlns="${DS}"><RSAKeyValue><Modulus>${Buffer.from(n!, 'base64url').toString('base64')}</Modulus><Exponent>${e}</Exponent></RSAKeyValue></KeyValue>`;
  };
  const codes = [];
  for (const useKey of [holder, stranger].flatMap((it) => [binaryToken(it), bare(it)]))
    codes.push((await own.soap(r.issue(publicKey(useKey)))).code);
  expect(codes).toEqual([undefined, undefined, 'wst:RequestFailed', 'wst:RequestFailed']);
});

test('a key that is missing, weak or of a wrong size is refused', async () => {
  const { n, e } = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' });
  const weak = `<KeyValue xmlns="${DS}"><RSAKeyValue><Modulus>${Buffer.from(n!, 'base64url').toString('base64')}</Modulus><Exponent>${e}</Exponent></RSAKeyValue></KeyValue>`;
  for (const content of [
    r.keyType('PublicKey'),
    publicKey(weak),
    `${SYMMETRIC}<t:KeySize>64</t:KeySize>`,
    SYMMETRIC + entropy('Nonce', randomBytes(4)),
  ]) {
    expect((await ask(content)).code).toBe('wst:InvalidRequest');
  }
});

test('a symmetric key without a certificate is a fault that names the setting', async () => {
  expect((await ask(SYMMETRIC, 'urn:bare')).reason).toMatch(/certificate under relyingParties/);
});

test('a party with encrypt gets nothing in clear, by any way', async () => {
  const own = (await ask('', sts.url)).token;
  const replies = [
    await ask('', 'urn:secret'),
    await ask(r.tokenType(r.SAML11), 'urn:secret'),
    await sts.soap(r.validate(own, r.tokenType(r.SAML2) + r.appliesTo('urn:secret'))),
  ];
  expect(replies.map((reply) => reply.childNames('RequestedSecurityToken')[0])).toEqual([
    'EncryptedAssertion',
    'EncryptedData',
    'EncryptedAssertion',
  ]);
  for (const { text } of replies) expect(text).toMatch(/^(?!.*alice).*aes256-gcm.*rsa-oaep/);
  const { plaintext } = await compactDecrypt(
    (await ask(r.tokenType(r.JWT), 'urn:secret')).value('TokenWrapper')!,
    createPrivateKey(party.key),
  );
  expect(decodeJwt(Buffer.from(plaintext).toString()).sub).toBe('alice');
});

describe('a caller by SAML token', () => {
  test('needs one that is addressed to this STS', async () => {
    const callWith = async (audience: string, path = '/sts/saml') =>
      sts.soap(r.issue(r.appliesTo(), (await ask('', audience)).token), path);
    expect(await callWith(`${sts.url}/sts/saml`)).toMatchObject({ subject: 'alice', claims: { role: ['employee'] } });
    expect([(await callWith(r.PAYROLL)).code, (await callWith(sts.url, '/sts')).code]).toEqual([
      'wsse:FailedAuthentication',
      'wsse:InvalidSecurity',
    ]);
    expect((await sts.soap(r.issue(r.appliesTo()), '/sts/saml')).code).toBe('wsse:InvalidSecurity');
  });

  test('must prove its key, if it has one', async () => {
    const { token, tokenId } = await ask(publicKey(x509Data(holder)), sts.url);
    expect((await sts.soap(r.issue(r.appliesTo(), token), '/sts/saml')).reason).toContain('bound to a key');
    expect(
      (await sts.soap(proving(holder.key, samlReference(tokenId), token, r.rst(r.appliesTo())), '/sts/saml')).subject,
    ).toBe('alice');
  });

  test.each([
    ['only the Body', ''],
    ['a Timestamp without Created', '<u:Timestamp u:Id="undated"/>'],
  ])('is refused if its proof covers %s, and so would never go stale', async (_, stamp) => {
    const { token, tokenId } = await ask(publicKey(x509Data(holder)), sts.url);
    const body = bodyOf(r.rst(r.appliesTo()));
    const proof = signature(stamp ? [stamp] : [body], holder.key, samlReference(tokenId));
    expect((await sts.soap(message('', stamp + token + proof, body), '/sts/saml')).reason).toContain('bound to a key');
  });
});
