import { createRequire } from 'node:module';
import type { ExclusiveCanonicalization } from 'xml-crypto';
import type { XmlAttribute, XmlElement } from './tree.js';

const XMLNS = 'http://www.w3.org/2000/xmlns/';

let canonicalizer: ExclusiveCanonicalization | undefined;

// Loaded on first use: issuing a bearer token never needs it.
function loadCanonicalizer(): ExclusiveCanonicalization {
  const library = createRequire(import.meta.url)('xml-crypto') as typeof import('xml-crypto');
  const loaded = new library.ExclusiveCanonicalization();
  // xml-crypto orders prefixes by locale; Canonical XML §2.2 orders them by code point ("S" before "ds").
  loaded.nsCompare = (left: { prefix: string }, right: { prefix: string }) =>
    left.prefix === right.prefix ? 0 : left.prefix < right.prefix ? -1 : 1;
  return loaded;
}

function inheritedDeclarations(element: XmlElement, prefixes: readonly string[]): XmlAttribute[] {
  return [...element.namespacesInScope()]
    .filter(([prefix]) => prefixes.includes(prefix || '#default'))
    .map(([prefix, value]) =>
      prefix
        ? { name: `xmlns:${prefix}`, prefix: 'xmlns', localName: prefix, namespaceURI: XMLNS, value }
        : { name: 'xmlns', prefix: '', localName: 'xmlns', namespaceURI: XMLNS, value },
    )
    .filter(({ name }) => !element.getAttributeNode(name));
}

/** Exclusive canonical form of a parsed element; `omit` is the child that the enveloped transform removes. */
export function canonicalize(element: XmlElement, prefixes: readonly string[] = [], omit?: XmlElement): string {
  canonicalizer ??= loadCanonicalizer();
  const inherited = prefixes.length > 0 ? inheritedDeclarations(element, prefixes) : [];
  const apex = element.withAttributes([...element.attributes, ...inherited]);
  if (omit) apex.removeChild(omit);
  // An empty list would make xml-crypto look for one in the element itself. No prefix is spelled "#none".
  return canonicalizer.process(apex as unknown as Element, { inclusiveNamespacesPrefixList: ['#none', ...prefixes] });
}
