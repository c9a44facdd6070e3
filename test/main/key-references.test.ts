import { hash, randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { identity, type Identity } from '../support/pki.js';
import * as p from '../support/policies.js';
import * as r from '../support/requests.js';
import * as s from '../support/secured.js';
import { startSts, type Sts } from '../support/sts.js';

let caller: Identity, other: Identity;
let sts: Sts;

beforeAll(async () => {
  [caller, other] = await Promise.all([identity('CN=caller'), identity('CN=other')]);
  const { endpoints, files } = p.serving({
    endorsed: p.wsdl(p.transport() + p.sp('EndorsingSupportingTokens', p.sent())),
    bound: p.wsdl(p.asymmetric(), { parts: p.signedParts(p.BODY) }),
  });
  sts = await startSts(
    { endpoints, allowPlainHttp: true, trust: { callers: { certificates: ['caller.crt'] } } },
    { files: { ...files, 'caller.crt': caller.cert } },
  );
});

describe('the STR transform of a certificate that is not sent', () => {
  const ENCODING = `EncodingType="${r.WSS}-soap-message-security-1.0#Base64Binary" `;

  function send(encoding: string, digested: Identity) {
    const stamp = s.freshTimestamp();
    const reference = s.withId(s.thumbprint(caller.cert).replace('ValueType', `${ENCODING}$&`), 'str');
    const token = `<o:BinarySecurityToken xmlns="" xmlns:o="${r.WSSE}" ${encoding}ValueType="${r.WSS}-x509-token-profile-1.0#X509v3">${digested.base64}</o:BinarySecurityToken>`;
    const transform = `<ds:Transform Algorithm="${r.WSS}-soap-message-security-1.0#STR-Transform"><o:TransformationParameters><ds:CanonicalizationMethod Algorithm="${s.C14N}"/></o:TransformationParameters></ds:Transform>`;
    const digest = `<ds:DigestMethod Algorithm="${s.XENC}sha256"/><ds:DigestValue>${hash('sha256', token, 'base64')}</ds:DigestValue>`;
    const edit = (xml: string) =>
      xml.replace(
        '</ds:SignedInfo>',
        `<ds:Reference URI="#str"><ds:Transforms>${transform}</ds:Transforms>${digest}</ds:Reference>$&`,
      );
    const security = stamp + r.login() + s.signature([stamp], caller.key, reference, { edit });
    return sts.soap(s.message('', security, s.bodyOf(r.rst())));
  }

  test.each([
    ['with', ENCODING],
    ['without', ''],
  ])('verifies %s EncodingType, and for no other certificate', async (_, encoding) => {
    expect((await send(encoding, caller)).subject).toBe('alice');
    expect((await sts.logOf(await send(encoding, other))).cause).toContain('a signed element was changed');
  });
});

describe('UseKey with Sig', () => {
  const asking = (sig: string, content = '') =>
    s.bodyOf(r.rst(`${r.keyType('PublicKey')}<t:UseKey Sig="${sig}">${content}</t:UseKey>`));
  const signature = (id: string, parts: string[], key: string | Buffer, token: string) =>
    s
      .signature(parts, key, s.reference(`#${token}`))
      .replace(/^<ds:Signature( Id="[^"]*")?/, `<ds:Signature Id="${id}"`);
  const boundTo = ({ text }: { text: string }) =>
    /<(?:\w+:)?SubjectConfirmationData[^]*?X509Certificate>([^<]+)/.exec(text)?.[1];

  function withPassword(body: string, sign: (stamp: string) => string) {
    const stamp = s.freshTimestamp();
    const tokens = s.binaryToken(caller, 'caller') + s.binaryToken(other, 'other');
    return sts.soap(s.message('', stamp + s.withId(r.login(), 'login') + tokens + sign(stamp), body));
  }

  test("govmomi's request gets a token for the key that signed it", async () => {
    const lifetime = `<t:Lifetime><u:Created>${r.inSeconds(0)}</u:Created><u:Expires>${r.inSeconds(300)}</u:Expires></t:Lifetime>`;
    const body = s.bodyOf(
      r.rst(
        `${r.tokenType(r.SAML2)}${lifetime}<t:Renewing Allow="true" OK="false"/><t:Delegatable>false</t:Delegatable>${r.keyType('PublicKey')}` +
          '<t:SignatureAlgorithm>http://www.w3.org/2001/04/xmldsig-more#rsa-sha256</t:SignatureAlgorithm><t:UseKey Sig="_key"></t:UseKey>',
      ),
    );
    const stamp = s.freshTimestamp();
    const security = stamp + s.binaryToken(caller) + signature('_key', [stamp, body], caller.key, 'cert');
    const reply = await sts.soap(s.message('', security, body), '/endorsed');
    expect([reply.subject, boundTo(reply)]).toEqual(['CN=caller', caller.base64]);
  });

  test('it picks one of two signatures, by id or by URI', async () => {
    const both = (stamp: string) =>
      signature('one', [stamp], caller.key, 'caller') + signature('two', [stamp], other.key, 'other');
    expect(boundTo(await withPassword(asking('one'), both))).toBe(caller.base64);
    expect(boundTo(await withPassword(asking('#two'), both))).toBe(other.base64);
    expect(boundTo(await withPassword(asking('two', s.x509Data(other)), both))).toBe(other.base64);
    expect((await withPassword(asking('one', s.x509Data(other)), both)).reason).toContain('another key');
  });

  test.each<[string, (stamp: string) => string]>([
    ['is not there', (stamp) => signature('two', [stamp], caller.key, 'caller')],
    [
      'is not verified',
      (stamp) => `<x:Aside xmlns:x="urn:x">${signature('one', [stamp], caller.key, 'other')}</x:Aside>`,
    ],
    ['covers nothing of this request', () => signature('one', [s.binaryToken(other, 'other')], other.key, 'other')],
    [
      'shares its id',
      (stamp) => signature('one', [stamp], caller.key, 'caller') + signature('one', [stamp], other.key, 'other'),
    ],
    [
      'has a secret key',
      (stamp) => {
        const secret = randomBytes(32);
        return s.encryptedKey(secret, sts.certificate) + signature('one', [stamp], secret, 'key');
      },
    ],
  ])('a signature that %s gives no key', async (_, sign) => {
    expect((await withPassword(asking('one'), sign)).reason).toContain("UseKey's Sig must name one signature");
  });

  test('under a binding, the id cannot be moved to the signature of a stranger', async () => {
    function send(ids: string[], signsToken = false) {
      const [stamp, body, token] = [s.freshTimestamp(), asking('key'), s.binaryToken(other, 'other')];
      const own = signature(ids[0], [stamp, body, ...(signsToken ? [token] : [])], caller.key, 'cert');
      const added = signature(ids[1], [stamp], other.key, 'other');
      return sts.soap(s.message('', stamp + s.binaryToken(caller) + token + own + added, body), '/bound');
    }
    expect(boundTo(await send(['key', 'added']))).toBe(caller.base64);
    expect(boundTo(await send(['own', 'key'], true))).toBe(other.base64);
    expect((await send(['own', 'key'])).reason).toContain('not signed with the Body');
  });
});
