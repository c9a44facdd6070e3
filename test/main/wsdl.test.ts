import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { builtInPolicy, BUILT_IN_NAMES, loadWsdlReader, PolicyWriter } from '#lib/security-policy';
import { writeXml } from '#lib/xml';
import { mutate, mutation } from '../support/arbitraries.js';
import * as p from '../support/policies.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { cli, folderWith, startSts } from '../support/sts.js';

const { readWsdl, WsdlError } = await loadWsdlReader();
const scratch = folderWith();
const read = (text: string | Buffer, files = {}) =>
  readWsdl(join(folderWith({ 'sts.wsdl': text, ...files }, scratch), 'sts.wsdl'));
const policiesOf = (text: string | Buffer, files = {}) => read(text, files).operations.issue;
const login = p.sp('SignedSupportingTokens', p.password());
const USUAL = p.wsdl(p.symmetric() + login + p.wss11(), { parts: p.SIGNED + p.ENCRYPTED });
const attach = (policy: string, where: string) =>
  p
    .wsdl(p.symmetric() + login)
    .replace(new RegExp(`<wsdl:${where}[^>]*(?<!/)>`), `$&<wsp:Policy>${policy}</wsp:Policy>`);

describe('the reader', () => {
  const FLAGS = ['EncryptSignature', 'ProtectTokens', 'EncryptBeforeSigning'];

  test('finds the same policy however it is ordered, wrapped, referred to or spelled', () => {
    const wrappers = fc.array(fc.constantFrom('wsp:All', 'wsp:ExactlyOne', 'wsp:Policy', 'reference'), {
      maxLength: 3,
    });
    const same = (flags: string[], order: number[], wraps: string[][], isOld: boolean) => {
      const assertions = [p.symmetric({ flags: flags.join(' ') }), login, p.wss11(), p.ENCRYPTED];
      let more = '';
      const wrap = (inner: string, name: string) => {
        if (name !== 'reference') return `<${name}>${inner}</${name}>`;
        const id = `p${more.length}`;
        more += `<wsp:Policy wsu:Id="${id}">${inner}</wsp:Policy>`;
        return `<wsp:PolicyReference URI="#${id}"/>`;
      };
      const text = p.wsdl(order.map((index) => wraps[index].reduce(wrap, assertions[index])).join(''), { more });
      const found = policiesOf(isOld ? text.replaceAll(p.SP12, p.SP11).replaceAll(p.WSP15, p.WSP12) : text);
      expect(found).toEqual(policiesOf(p.wsdl(assertions.join(''))));
      expect([found[0].encryptSignature, found[0].protectTokens, found[0].encryptBeforeSigning]).toEqual(
        FLAGS.map((it) => flags.includes(it)),
      );
    };
    fc.assert(
      fc.property(
        fc.subarray(FLAGS),
        fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }),
        fc.array(wrappers, { minLength: 4, maxLength: 4 }),
        fc.boolean(),
        same,
      ),
      { seed: 1, numRuns: 60 },
    );
  });

  test('gives every combination of what is Optional', () => {
    const each = (optional: string[]) => {
      const found = policiesOf(
        p.wsdl(p.symmetric({ flags: optional.map((name) => `<sp:${name} wsp:Optional="true"/>`).join('') }) + login),
      );
      expect(new Set(found.map((it) => JSON.stringify(it))).size).toBe(2 ** optional.length);
    };
    fc.assert(fc.property(fc.subarray(FLAGS), each), { seed: 1, numRuns: 15 });
  });

  test('names an unknown assertion and its line, wherever it stands', () => {
    const places = [...USUAL.matchAll(/<wsp:Policy[^>R]*>|<sp:(Signed|Encrypted)Parts>/g)];
    expect(places.length).toBeGreaterThan(20);
    for (const { index, 0: tag } of places) {
      const before = USUAL.slice(0, index + tag.length);
      expect(() => read(`${before}<sp:Novel/>${USUAL.slice(before.length)}`)).toThrow(
        `sts.wsdl, line ${before.split('\n').length}: sp:Novel is not enforced`,
      );
    }
  });

  test('reads any damaged WSDL, or refuses it in its own words', () => {
    const survives = (changes: number[][]) => {
      try {
        expect(policiesOf(changes.reduce(mutate, USUAL)).length).toBeGreaterThan(0);
      } catch (error) {
        expect(error).toBeInstanceOf(WsdlError);
      }
    };
    fc.assert(fc.property(fc.array(mutation, { minLength: 1, maxLength: 3 }), survives), { seed: 1, numRuns: 300 });
  });

  test.each(BUILT_IN_NAMES)('reads back what is written for the built-in %s', (name) => {
    const [policy] = builtInPolicy(name, { overTls: true, likeAdfs: true }).operations.issue;
    const writer = new PolicyWriter('1.3');
    const [found] = policiesOf(
      p.wsdl(writeXml(writer.forBinding(policy, 'a')), { parts: writeXml(writer.forMessages(policy, 'b')) }),
    );
    const essence = (it: any) => [
      it.binding,
      it.suite,
      it.layout,
      it.request,
      it.token?.kind,
      it.httpAuthentication,
      Boolean(it.timestamp),
      it.supporting.map(({ token, signed, endorsing }: any) => [token.kind, !signed, !endorsing]),
    ];
    expect(essence(found)).toEqual(essence(policy));
  });

  test.each(['service', 'port ', 'portType', 'binding', 'operation', 'input', 'message'])(
    'finds a policy on the %s',
    (where) => {
      expect(policiesOf(attach(p.ENCRYPTED, where))[0].request.encrypted.body).toBe(true);
    },
  );

  test('opens a WSDL as Windows saves it', () => {
    expect(policiesOf(Buffer.from(`\ufeff${USUAL.replaceAll('\n', '\r\n')}`, 'utf16le'))).toEqual(policiesOf(USUAL));
  });

  const doubling = Array.from(
    { length: 40 },
    (_, n) => `<wsp:Policy wsu:Id="p${n}">${n ? `<wsp:PolicyReference URI="#p${n - 1}"/>`.repeat(2) : ''}</wsp:Policy>`,
  );
  const importing = (location: string) => p.wsdl(login, { more: `<wsdl:import location="${location}"/>` });
  test.each([
    ['broken', USUAL.replace('</wsp:Policy>', ''), /not well-formed at line \d+/],
    ['no WSDL', '<a/>', 'starts with definitions'],
    ['with a DTD', `<!DOCTYPE a>${USUAL.slice(38)}`, 'DTD'],
    ['huge', USUAL + ' '.repeat(5_000_000), 'bytes in all'],
    ['circular', p.wsdl('<wsp:PolicyReference URI="#shop"/>'), 'refers to itself'],
    ['doubling', p.wsdl('<wsp:PolicyReference URI="#p39"/>', { more: doubling.join('') }), 'too large'],
    ['of endless choices', p.wsdl('<wsaw:UsingAddressing wsp:Optional="true"/>'.repeat(60)), '256 alternatives'],
    ['without a choice', p.wsdl('<wsp:ExactlyOne/>'), 'admits nothing'],
    [
      'with a policy that is not there',
      p.wsdl('<wsp:PolicyReference URI="http://127.0.0.1:1/p#a"/>'),
      'nothing is fetched',
    ],
    ['importing from the network', importing('http://127.0.0.1:1/a.wsdl'), 'nothing is fetched'],
    ['with Triple DES', p.wsdl(p.symmetric({ suite: 'TripleDes' }) + login), /sp:TripleDes .* Name Basic256Sha256/],
    [
      'with Triple DES for replies',
      p.wsdl(p.asymmetric({ suite: 'TripleDes' }), { output: { Issue: p.ENCRYPTED } }),
      'Triple DES',
    ],
    ['with RSA 1.5', p.wsdl(p.symmetric({ suite: 'Basic128Rsa15' }) + login), 'RSA 1.5'],
    ['with XPath', p.wsdl(`${login}<sp:SignedElements/>`), 'sp:SignedElements is not enforced'],
    ['without a password', p.wsdl(p.sp('SupportingTokens', p.password('NoPassword'))), 'sp:NoPassword'],
    [
      'with Kerberos as one choice',
      p.wsdl(`<wsp:ExactlyOne>${login}${p.sp('SupportingTokens', 'KerberosToken')}</wsp:ExactlyOne>`),
      'sp:KerberosToken',
    ],
    [
      'with a derived key for a certificate',
      p.wsdl(p.asymmetric({ token: p.sent('RequireDerivedKeys') })),
      'does not prove',
    ],
    ['that signs nothing', p.wsdl(p.asymmetric({ timestamp: false })), 'signs nothing'],
  ])('refuses a WSDL that is %s', (_, text, message) => {
    expect(() => read(text)).toThrow(message);
  });

  test('reads no file outside the folder, by path or by link', () => {
    const outside = join(folderWith({ 'other.wsdl': USUAL }), 'other.wsdl');
    symlinkSync(outside, join(scratch, 'link.wsdl'));
    for (const location of [outside, 'link.wsdl'])
      expect(() => read(importing(location))).toThrow("no file in the WSDL's folder");
  });
});

test('an assertion that is not enforced stops the start', async () => {
  const settings = { usersFile: 'users.json', endpoints: [{ path: '/old', wsdl: 'old.wsdl' }] };
  const { code, stderr } = await cli(['serve'], {
    cwd: folderWith({ 'sts.yaml': settings, 'users.json': [], 'old.wsdl': p.wsdl('<sp:Novel/>') }),
  });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/endpoints\[0\].wsdl: .*old.wsdl, line 6: sp:Novel is not enforced/),
  ]);
});

test("?wsdl and MEX give the shop's WSDL and its imports, with our address and without Metro's secrets", async () => {
  const namespaces = `xmlns:wsp="${p.WSP15}" xmlns:sp="${p.SP12}" xmlns:wsdl="http://schemas.xmlsoap.org/wsdl/"`;
  const keyStore = '<sc:KeyStore xmlns:sc="http://schemas.sun.com/2006/03/wss/server" storepass="changeit"/>';
  const other =
    '<wsdl:port name="Other" binding="tns:Shop"><soap:address location="https://old.example.org/other"/></wsdl:port>';
  const files = {
    'old.wsdl': p
      .wsdl(`<wsp:PolicyReference URI="parts/policy.wsdl#login"/>${keyStore}`, {
        more: '<wsdl:import location="parts/policy.wsdl"/>',
      })
      .replace('</wsdl:service>', `${other}$&`),
    'parts/policy.wsdl': `<wsdl:definitions ${namespaces}><wsdl:import location="../old.wsdl"/><wsp:Policy xml:id="login">${p.sp('SupportingTokens', p.password())}</wsp:Policy></wsdl:definitions>`,
  };
  const sts = await startSts({ endpoints: [{ path: '/services/UT', wsdl: 'old.wsdl', port: 'Shop_Port' }] }, { files });
  const [wsdl, mex] = [
    new Xml((await sts.call('/services/UT?wsdl')).text),
    await sts.soap(r.envelope('', ''), '/services/UT/mex'),
  ];
  for (const document of [wsdl, mex]) {
    expect(document.all('address').map((it) => it.getAttribute('location'))).toEqual([`${sts.url}/services/UT`]);
    expect(document.text).not.toContain('changeit');
  }
  expect((await sts.call(wsdl.one('import').getAttribute('location').slice(sts.url.length))).text).toContain(
    'UsernameToken',
  );
  expect([mex.all('MetadataSection').length, (await sts.soap(r.issue(), '/services/UT')).subject]).toEqual([
    2,
    'alice',
  ]);
});
