import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ExclusiveCanonicalization } from 'xml-crypto';
import { pSha1 } from '#lib/trust';
import { canonicalize, parseXml, protectLineBreaks, vocabulary, writeCanonical, writeXml } from '#lib/xml';
import { xmlText } from '../support/arbitraries.js';
import { Xml } from '../support/reply.js';

const namespaces = [
  vocabulary('', 'urn:default'),
  vocabulary('', ''),
  vocabulary('a', 'urn:z'),
  vocabulary('b', 'urn:y'),
  vocabulary('a', 'urn:x'),
];
const attributeNamespaces = [vocabulary('m', 'urn:m'), vocabulary('c', 'urn:n')];
const name = fc.constantFrom('One', 'two', 'ID');
const { tag } = fc.letrec<any>((tie) => ({
  tag: fc
    .tuple(
      fc.constantFrom(...namespaces),
      name,
      fc.dictionary(name, xmlText),
      fc.subarray(attributeNamespaces),
      fc.array(fc.oneof({ maxDepth: 3 }, xmlText, tie('tag')), { maxLength: 3 }),
    )
    .map(([make, local, attributes, qualified, content]) =>
      qualified.reduce(
        (element, namespace) => element.set(namespace, 'q', 'v'),
        make(local, attributes, content as any),
      ),
    ),
}));

test("the writer, our canonicaliser, and xmldom with xml-crypto agree on any tree's canonical form", () => {
  const agree = (element: any) => {
    const sent = protectLineBreaks(writeXml(element));
    expect(new ExclusiveCanonicalization().process(new Xml(sent).document.documentElement, {})).toBe(
      writeCanonical(element),
    );
    expect(canonicalize(parseXml(sent))).toBe(writeCanonical(element));
  };
  fc.assert(fc.property(tag, agree), { seed: 1, numRuns: 500 });
});

test('prefixes are ordered by code point, and inclusive ones are inherited', () => {
  const [child] = parseXml('<r xmlns:x="urn:x" xmlns:S="urn:S" xmlns:ds="urn:ds"><ds:a S:b="1"/></r>').elements;
  expect(canonicalize(child, ['x'])).toBe('<ds:a xmlns:S="urn:S" xmlns:ds="urn:ds" xmlns:x="urn:x" S:b="1"></ds:a>');
});

test.each(['\0', '\x1b', '\ud800', '\uffff'])('the writer refuses %j, which XML cannot carry', (text) => {
  expect(() => writeXml(namespaces[0]('a', {}, text))).toThrow('XML cannot carry');
});

test("P_SHA1 gives node-psha1's published vector, and what OpenSSL gives", () => {
  const [secret, seed] = [
    'GS5olVevYMI4vW1Df/7FUpHcJJopTszp6sodlK4/rP8=',
    'LmF9Mjf9lYMa9YkxZDjaRFe6iMAfReKjzhLHDx376jA=',
  ].map((text) => Buffer.from(text, 'base64'));
  expect(pSha1(secret, seed, 32).toString('base64')).toBe('ZMOP1NFa5VKTQ8I2awGXDjzKP+686eujiangAgf5N+Q=');
  const options = ['digest:SHA1', `hexsecret:${secret.toString('hex')}`, `hexseed:${seed.toString('hex')}`].flatMap(
    (option) => ['-kdfopt', option],
  );
  expect(pSha1(secret, seed, 70)).toEqual(
    execFileSync('openssl', ['kdf', '-keylen', '70', '-binary', ...options, 'TLS1-PRF']),
  );
});
