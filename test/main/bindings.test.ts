import { randomBytes, X509Certificate, hash } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { identity, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import * as s from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

const UNIFORM = { code: 'wsse:FailedCheck', reason: 'The signature or the decryption was invalid.' };
let sts: Sts;
let caller: Identity;

beforeAll(async () => {
  caller = await identity('CN=caller');
  sts = await startSts(
    { trust: { callers: { certificates: ['caller.crt'] } } },
    { files: { 'caller.crt': caller.cert } },
  );
});

async function expectUniform(request: string, path: string, cause: string) {
  const reply = await sts.soap(request, path);
  expect(reply).toMatchObject(UNIFORM);
  expect((await sts.logOf(reply)).cause).toContain(cause);
}

describe.each(['symmetric', 'asymmetric'])('the %s binding', (binding) => {
  const path = `/sts/${binding}`;
  const make = (options = {}, content = r.rst()) =>
    s.bound(sts.certificate, content, {
      ...(binding === 'symmetric' ? { token: r.login() } : { signer: caller }),
      ...options,
    }).xml;

  test('answers signed and encrypted, once', async () => {
    const request = make();
    const reply = await sts.soap(request, path);
    expect([reply.status, reply.childNames('Body')]).toEqual([200, ['EncryptedData']]);
    expect(reply.text).not.toContain('Assertion');
    await expectUniform(request, path, 'sent before');
  });

  test.each<[string, object, string]>([
    ['an unsigned Body', { unsigned: ['body'] }, 'Body is not'],
    ['an unsigned Timestamp', { unsigned: ['timestamp'] }, 'Timestamp is not signed'],
    ['an unsigned To', { unsigned: ['to'] }, 'addressing header'],
    ['no signature', { noSignature: true }, 'Body is not'],
    ['a Body that was changed', { editBody: (xml: string) => xml.replace('/Issue', '/Issue ') }, 'changed after'],
    ['plaintext that is no XML', { editBody: () => '<a' }, 'not well-formed'],
    ['plaintext of two elements', { editBody: (xml: string) => xml + xml }, 'not one element'],
    [
      'a key for another certificate',
      { keyOptions: { keyInfo: s.keyIdentifier('x#ThumbprintSHA1', 'AAAA') } },
      'does not have',
    ],
    [
      'an outside reference',
      { signOptions: { edit: (xml: string) => xml.replace('#to', 'file:///etc/passwd') } },
      'does not point into',
    ],
    [
      'an XSLT transform',
      {
        signOptions: {
          edit: (xml: string) =>
            xml.replace(
              `Transform Algorithm="${s.C14N}`,
              'Transform Algorithm="http://www.w3.org/TR/1999/REC-xslt-19991116',
            ),
        },
      },
      'only exclusive',
    ],
    [
      'too many references',
      {
        signOptions: {
          edit: (xml: string) => xml.replace(/<ds:Reference.*?<\/ds:Reference>/, (one) => one.repeat(40)),
        },
      },
      '1 to 32',
    ],
  ])('refuses %s as it does a bad signature', async (_, options, cause) => {
    await expectUniform(make(options), path, cause);
  });

  test('refuses broken padding, a broken block and a broken key in the same words', async () => {
    const flip = (index: number, at: number) => {
      const request = make();
      const value = [...request.matchAll(/<e:CipherValue>([^<]+)/g)].at(index)![1];
      const bytes = Buffer.from(value, 'base64');
      bytes[bytes.length - at] ^= 0x40;
      return request.replace(value, bytes.toString('base64'));
    };
    await expectUniform(flip(-1, 17), path, '');
    await expectUniform(flip(-1, 60), path, '');
    await expectUniform(flip(0, 1), path, 'EncryptedKey does not decrypt');
  });

  test('refuses a signed plaintext that is no request in the same words', async () => {
    await expectUniform(make({}, '<a/>'), path, 'unexpected kind');
  });

  test('refuses a signed Timestamp that was moved to make room for a fresh one', async () => {
    const stamp = s.freshTimestamp();
    const request = make({ stamp })
      .replace(stamp, r.timestamp())
      .replace('<s:Header>', `$&<x:Hide xmlns:x="urn:x">${stamp}</x:Hide>`);
    await expectUniform(request, path, 'Timestamp is not signed');
  });

  test('refuses a signed Body that was moved to make room for another', async () => {
    const request = make({ editBody: () => r.rst(r.appliesTo('urn:evil')) });
    const hidden = request.replace('<s:Header>', `$&<x:Hide xmlns:x="urn:x">${s.bodyOf(r.rst())}</x:Hide>`);
    await expectUniform(hidden, path, 'two elements carry');
    await expectUniform(hidden.replace('</s:Header><s:Body u:Id="body">', '</s:Header><s:Body>'), path, 'Body is not');
  });

  test('says what a message of another binding lacks', async () => {
    expect(await sts.soap(make({ inClear: ['body'] }), path)).toMatchObject({
      code: 'wsse:InvalidSecurity',
      reason: expect.stringContaining('an encrypted Body'),
    });
    expect((await sts.soap(r.issue(), path)).reason).toContain('a Timestamp');
    expect((await sts.soap(make(), '/sts')).reason).toContain('no encrypted messages');
    expect((await sts.soap(make({ stamp: r.timestamp(r.inSeconds(-3600)) }), path)).code).toBe('wsse:MessageExpired');
  });

  test('never takes RSA 1.5 or 3DES', async () => {
    for (const request of [
      make({ keyOptions: { method: 'rsa-1_5' } }),
      make().replaceAll('aes256-cbc', 'tripledes-cbc'),
    ]) {
      expect((await sts.soap(request, path)).code).toBe('wsse:UnsupportedAlgorithm');
    }
  });

  test('refuses a reference to a token that is not signed', async () => {
    const content = r.rst(`${r.keyType('PublicKey')}<t:UseKey>${s.reference('#swapped')}</t:UseKey>`);
    expect(
      (await sts.soap(make({ more: s.binaryToken(await identity('CN=thief'), 'swapped') }, content), path)).reason,
    ).toContain('is not signed with the Body');
  });
});

describe('the symmetric binding', () => {
  const path = '/sts/symmetric';
  const make = (options = {}, content = r.rst()) => s.bound(sts.certificate, content, { token: r.login(), ...options });

  test('finds its key by thumbprint, by issuer and serial, and by key identifier', async () => {
    const { serialNumber, publicKey } = new X509Certificate(sts.certificate);
    const name = `<ds:X509IssuerName>CN=keycloak-sts</ds:X509IssuerName><ds:X509SerialNumber>${BigInt(`0x${serialNumber}`)}</ds:X509SerialNumber>`;
    const references = [
      s.thumbprint(sts.certificate),
      `<o:SecurityTokenReference><ds:X509Data><ds:X509IssuerSerial>${name}</ds:X509IssuerSerial></ds:X509Data></o:SecurityTokenReference>`,
      s.keyIdentifier(
        `${r.WSS}-x509-token-profile-1.0#X509SubjectKeyIdentifier`,
        hash('sha1', publicKey.export({ type: 'pkcs1', format: 'der' }), 'base64'),
      ),
    ];
    for (const keyInfo of references) {
      const { xml, secret } = make({ keyOptions: { keyInfo } });
      const reply = await sts.soap(xml, path);
      expect([s.openReply(reply, secret).subject, reply.one('KeyIdentifier').getAttribute('ValueType')]).toEqual([
        'alice',
        expect.stringMatching(/#EncryptedKeySHA1$/),
      ]);
    }
  });

  test('refuses a UsernameToken in clear, and takes no HTTP Basic in its place', async () => {
    expect((await sts.soap(make({ inClear: ['token'] }).xml, path)).reason).toContain(
      'encryption of its UsernameToken',
    );
    expect(await sts.soap(make({ token: undefined }).xml, path, { headers: basic('alice') })).toMatchObject(UNIFORM);
  });

  test('refuses an unsigned UsernameToken, and a signature in clear', async () => {
    await expectUniform(make({ unsigned: ['token'] }).xml, path, 'encrypted part is not signed');
    await expectUniform(make({ inClear: ['signature'] }).xml, path, 'signature is not encrypted');
  });

  test('refuses a message whose parts are under unrelated keys', async () => {
    const signingKey = randomBytes(32);
    await expectUniform(
      make({
        signingKey,
        signingKeyInfo: s.reference('#second'),
        more: s.encryptedKey(signingKey, sts.certificate, { id: 'second' }),
      }).xml,
      path,
      'unrelated keys',
    );
  });

  test('refuses a truncated HMAC', async () => {
    const edit = (xml: string) =>
      xml.replace(
        /(<ds:SignatureMethod[^>]*)\/>/,
        '$1><ds:HMACOutputLength>8</ds:HMACOutputLength></ds:SignatureMethod>',
      );
    await expectUniform(make({ signOptions: { edit, bytes: 1 } }).xml, path, 'HMACOutputLength');
    await expectUniform(make({ signOptions: { bytes: 1 } }).xml, path, 'not made with the key');
  });

  test('takes a derived key, but no short one, no circle and no mass of keys', async () => {
    const secret = randomBytes(32);
    const withDerived = (length: number, from = '#key') => {
      const nonce = randomBytes(16);
      const signingKey = s.pSha1(
        secret,
        Buffer.concat([Buffer.from('WS-SecureConversation'.repeat(2)), nonce]),
        length,
      );
      const more = `<c:DerivedKeyToken u:Id="derived">${s.reference(from)}<c:Length>${length}</c:Length><c:Nonce>${nonce.toString('base64')}</c:Nonce></c:DerivedKeyToken>`;
      return make({ secret, signingKey, signingKeyInfo: s.reference('#derived'), more }).xml;
    };
    expect((await sts.soap(withDerived(24), path)).all('DerivedKeyToken')).toHaveLength(1);
    await expectUniform(withDerived(1), path, 'out of bounds');
    await expectUniform(withDerived(24, '#derived'), path, 'derived from a derived key');
    const ids = ['a', 'b', 'c', 'd'];
    const more = ids
      .map(
        (id) =>
          s.encryptedKey(secret, sts.certificate, { id }) +
          s.encrypted('<a:To/>', secret, `data-${id}`, s.reference(`#${id}`)),
      )
      .join('');
    await expectUniform(make({ more }).xml, path, 'too many encrypted keys');
  });

  test('is not met by a certificate, nor the asymmetric one by a password', async () => {
    await expectUniform(make({ signer: caller }).xml, path, 'not signed with the encrypted key');
    await expectUniform(make().xml, '/sts/asymmetric', 'not signed with an RSA certificate');
  });
});

test('the asymmetric binding refuses a certificate that is not trusted', async () => {
  const { xml } = s.bound(sts.certificate, r.rst(), { signer: await identity('CN=caller') });
  expect((await sts.soap(xml, '/sts/asymmetric')).code).toBe('wsse:FailedAuthentication');
});

describe('a secure conversation', () => {
  test('as WCF runs it over TLS: handshake, request, renewal, cancel', async () => {
    const headers = `<a:Action s:mustUnderstand="1">${r.T13}/RST/SCT</a:Action><a:MessageID>urn:1</a:MessageID>`;
    const opened = await sts.soap(
      r.envelope(r.rst(r.tokenType(r.SCT)), r.timestamp() + r.login(), { soap: r.SOAP12, headers }),
      r.ADFS13,
    );
    expect(opened.value('Action')).toBe(`${r.T13}/RSTR/SCT`);
    const key = Buffer.from(opened.value('BinarySecret')!, 'base64');
    const within = (context: typeof opened, content: string, options = {}) =>
      s.proving(
        key,
        s.reference(`#${context.one('SecurityContextToken').getAttributeNS(r.WSU, 'Id')}`),
        context.token,
        content,
        options,
      );
    const on = (operation: string, context: typeof opened) =>
      within(context, r.rst(r.target(operation, s.reference(context.value('Identifier')!)), operation));

    const request = within(opened, r.rst());
    expect([(await sts.soap(request, r.ADFS13)).subject, (await sts.soap(request, r.ADFS13)).reason]).toEqual([
      'alice',
      expect.stringContaining('sent before'),
    ]);
    expect((await sts.soap(r.issue('', r.timestamp() + opened.token), r.ADFS13)).code).toBe('wsse:InvalidSecurity');
    expect((await sts.soap(within(opened, r.rst(), { digest: 'sha1' }), r.ADFS13)).reason).toContain('allowSha1');
    expect((await sts.soap(within(opened, r.rst()), '/sts/saml')).code).toBe('wsse:FailedAuthentication');

    const renewed = await sts.soap(on('Renew', opened), r.ADFS13);
    expect((await sts.soap(within(opened, r.rst()), r.ADFS13)).code).toBe('wsse:FailedAuthentication');
    expect((await sts.soap(on('Cancel', renewed), r.ADFS13)).one('RequestedTokenCancelled')).toBeDefined();
    expect((await sts.soap(within(renewed, r.rst()), r.ADFS13)).code).toBe('wsse:FailedAuthentication');
  });

  test('at /sts/conversation, tokens are issued within a context only', async () => {
    const path = '/sts/conversation';
    expect((await sts.soap(s.bound(sts.certificate, r.rst(), { token: r.login() }).xml, path)).reason).toContain(
      'within a security context only',
    );
    const handshake = s.bound(sts.certificate, r.rst(r.tokenType(r.SCT)), { token: r.login() });
    const opened = s.openReply(await sts.soap(handshake.xml, path), handshake.secret);
    const context = { id: opened.value('Identifier'), secret: Buffer.from(opened.value('BinarySecret')!, 'base64') };
    const { xml } = s.bound(sts.certificate, r.rst(), { context });
    expect(s.openReply(await sts.soap(xml, path), context.secret).subject).toBe('alice');
    await expectUniform(xml, path, 'sent before');
  });
});
