import fc from 'fast-check';

const AWKWARD = [
  '<',
  '>',
  '&',
  '"',
  "'",
  '\r',
  '\n',
  '\r\n',
  '\t',
  ' ',
  ']]>',
  '&amp;',
  '<!--',
  '\u0085',
  '\u2028',
  '$&',
  '😀',
  'é',
];

/** Any text that XML can carry, rich in what writers get wrong. */
export const xmlText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...AWKWARD),
    fc
      .string({ unit: 'binary', minLength: 1, maxLength: 1 })
      .filter((character) => character >= ' ' && !'\ufffd\ufffe\uffff'.includes(character)),
  ),
  maxLength: 12,
});

const VALUES = [
  '',
  ' ',
  '-1',
  '0',
  '1e9',
  '99999999999999999999',
  'true',
  '__proto__',
  'constructor',
  '#',
  '#key',
  '#body',
  'urn:x',
  'AAAA',
  '%',
  '&#0;',
  '&#x10FFFF;',
  '0000-00-00T00:00:00Z',
  '9999-12-31T23:59:59-23:59',
  'a.b.c',
];

/** One change to a document, chosen by three numbers: to its bytes, its values, its attributes or its elements. */
export function mutate(xml: string, [kind, where, what]: number[]) {
  const pick = (pattern: RegExp, index: number) => {
    const found = [...xml.matchAll(pattern)];
    return found[index % found.length] ?? Object.assign([''], { index: 0 });
  };
  const replace = (pattern: RegExp, by: (found: string) => string) => {
    const found = pick(pattern, where);
    return xml.slice(0, found.index) + by(found[0]) + xml.slice(found.index + found[0].length);
  };
  const ELEMENT = /<([\w:]+)[^<>]*\/>|<([\w:]+)[^<>]*>[^<]*<\/\2>/g;
  const changes = [
    () => replace(/[^]/g, () => String.fromCharCode(what % 256)),
    () => replace(/(?<=>)[^<]+(?=<)/g, () => VALUES[what % VALUES.length]),
    () => replace(/(?<==")[^"]*(?=")/g, () => VALUES[what % VALUES.length]),
    () => replace(/(?<==")[^"]*(?=")/g, () => pick(/(?<==")[^"]*(?=")/g, what)[0]),
    () => replace(/ (?!xmlns)[\w:]+="[^"]*"/g, () => ''),
    () => replace(ELEMENT, () => ''),
    () => replace(ELEMENT, (found) => found + found),
    () => replace(/>/g, () => `>${pick(ELEMENT, what)[0]}`),
    () => replace(/(?<=>)[^<]+(?=<)/g, (found) => found.slice(0, what % found.length)),
    () => xml.replaceAll(pick(/(?<=<\w+:)\w+/g, where)[0], pick(/(?<=<\w+:)\w+/g, what)[0]),
  ];
  return changes[kind % changes.length]();
}

export const mutation = fc.noBias(fc.tuple(fc.nat(), fc.nat(), fc.nat()));
