import type { Prefixes } from './signature.js';
import type { XmlAttribute, XmlElement } from './tree.js';
import { escapeAttribute, escapeText } from './write.js';

/** The declarations that are written so far, innermost first. */
export interface Rendered {
  readonly prefix: string;
  readonly uri: string;
  readonly outer: Rendered | undefined;
}

function isRendered(prefix: string, uri: string, innermost: Rendered | undefined): boolean {
  for (let scope = innermost; scope; scope = scope.outer) if (scope.prefix === prefix) return scope.uri === uri;
  return uri === '';
}

/** Canonical XML §2.2 orders by code point, and JavaScript by UTF-16 unit. They differ only past the surrogates. */
function compare(left: string, right: string): number {
  if (left === right) return 0;
  if (/[\uD800-\uDFFF]/.test(left + right)) return Buffer.compare(Buffer.from(left), Buffer.from(right));
  return left < right ? -1 : 1;
}

function byNamespaceAndName(left: XmlAttribute, right: XmlAttribute): number {
  return compare(left.namespaceURI, right.namespaceURI) || compare(left.localName, right.localName);
}

type Declaration = readonly [prefix: string, uri: string];

/** With `all`, this is Canonical XML 1.0, provided that the output begins at the document's root. */
export function startTag(
  element: XmlElement,
  inclusive: Prefixes,
  outer: Rendered | undefined,
  inherited: readonly Declaration[] = [],
): { xml: string; scope: Rendered | undefined } {
  const used: Declaration[] = [[element.prefix, element.namespaceURI], ...inherited];
  const attributes: XmlAttribute[] = [];
  for (const attribute of element.attributes) {
    const { name, prefix, localName } = attribute;
    if (prefix === 'xmlns' || name === 'xmlns') {
      if (inclusive === 'all' || inclusive.includes(prefix ? localName : '#default'))
        used.push([prefix && localName, attribute.value]);
    } else {
      attributes.push(attribute);
      if (prefix) used.push([prefix, attribute.namespaceURI]);
    }
  }
  if (used.length > 1) used.sort(([left], [right]) => compare(left, right));
  if (attributes.length > 1) attributes.sort(byNamespaceAndName);

  let xml = `<${element.tagName}`;
  let scope = outer;
  for (const [prefix, uri] of used) {
    if (prefix === 'xml' || isRendered(prefix, uri, scope)) continue;
    xml += ` xmlns${prefix && ':'}${prefix}="${escapeAttribute(uri)}"`;
    scope = { prefix, uri, outer: scope };
  }
  for (const { name, value } of attributes) xml += ` ${name}="${escapeAttribute(value)}"`;
  return { xml: `${xml}>`, scope };
}

function write(
  element: XmlElement,
  inclusive: readonly string[],
  omit: XmlElement | undefined,
  outer: Rendered | undefined,
  inherited?: readonly Declaration[],
): string {
  const start = startTag(element, inclusive, outer, inherited);
  let { xml } = start;
  for (const node of element.childNodes) {
    if (node.nodeType === 3) xml += escapeText(node.data);
    else if (node !== omit) xml += write(node, inclusive, omit, start.scope);
  }
  return `${xml}</${element.tagName}>`;
}

/** Exclusive XML Canonicalization 1.0 of a parsed element; `omit` is what the enveloped transform removes. */
export function canonicalize(element: XmlElement, prefixes: readonly string[] = [], omit?: XmlElement): string {
  const inScope = prefixes.length > 0 ? [...element.namespacesInScope()] : [];
  return write(
    element,
    prefixes,
    omit,
    undefined,
    inScope.filter(([prefix]) => prefixes.includes(prefix || '#default')),
  );
}
