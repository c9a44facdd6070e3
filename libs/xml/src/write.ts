import { XmlError } from './errors.js';

/** XML that is already written, and is put into a document as it is. */
export class Markup {
  constructor(readonly xml: string) {}
}

export type Content = Tag | Markup | string | false | undefined | readonly Content[];
export type Attributes = Readonly<Record<string, string | undefined>>;

export interface Namespace {
  readonly prefix: string;
  readonly uri: string;
}

/** Makes the elements of one namespace: `saml('Issuer', {}, name)`. */
export interface Vocabulary extends Namespace {
  (name: string, attributes?: Attributes, ...content: Content[]): Tag;
}

interface QualifiedAttribute {
  readonly namespace: Namespace;
  readonly name: string;
  readonly value: string;
}

export class Tag {
  qualified: QualifiedAttribute[] | undefined;
  declared: Namespace[] | undefined;

  constructor(
    readonly namespace: Namespace,
    readonly name: string,
    readonly attributes: Attributes,
    readonly content: Content[],
  ) {}

  /** Adds an attribute that has a namespace. */
  set(namespace: Namespace, name: string, value: string): this {
    (this.qualified ??= []).push({ namespace, name, value });
    return this;
  }

  /** Declares namespaces that only values or careless readers need. Canonical form leaves them out. */
  declare(...namespaces: Namespace[]): this {
    (this.declared ??= []).push(...namespaces);
    return this;
  }
}

export function vocabulary(prefix: string, uri: string): Vocabulary {
  const namespace = { prefix, uri };
  const make = (name: string, attributes: Attributes = {}, ...content: Content[]): Tag =>
    new Tag(namespace, name, attributes, content);
  return Object.assign(make, namespace);
}

const NOT_XML = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const PLAIN = /^[ !#-%'-;=?-~]*$/;
const ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const IN_TEXT = /[&<>\r]/g;
const IN_ATTRIBUTE = /[&<"\t\n\r]/g;
const LINE_BREAKS = /[\n\u0085\u2028\u2029]/g;

function reference(character: string): string {
  return ESCAPES[character] ?? `&#x${character.charCodeAt(0).toString(16).toUpperCase()};`;
}

function escape(text: string, special: RegExp): string {
  if (PLAIN.test(text)) return text;
  const illegal = NOT_XML.exec(text)?.[0];
  if (illegal !== undefined) {
    const code = illegal.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    throw new XmlError(`A value holds the character U+${code}, which XML cannot carry.`);
  }
  return text.replace(special, reference);
}

export const escapeText = (text: string): string => escape(text, IN_TEXT);
export const escapeAttribute = (text: string): string => escape(text, IN_ATTRIBUTE);

/** For messages, where a changed character does no harm. Never for names or claims. */
export function replaceNonXml(text: string): string {
  return text.replace(new RegExp(NOT_XML, 'gu'), '\uFFFD');
}

/** Hides line breaks from clients that trim lines or normalise them. A parser gives the same text back. */
export function protectLineBreaks(xml: string): string {
  return xml.replace(LINE_BREAKS, reference);
}

interface Scope {
  readonly namespace: Namespace;
  readonly outer: Scope | undefined;
}

function isInScope({ prefix, uri }: Namespace, innermost: Scope | undefined): boolean {
  for (let scope = innermost; scope; scope = scope.outer) {
    if (scope.namespace.prefix === prefix) return scope.namespace.uri === uri;
  }
  return uri === '';
}

function byKey<Item>(key: (item: Item) => string): (left: Item, right: Item) => number {
  return (left, right) => (key(left) < key(right) ? -1 : 1);
}

function writeTag(tag: Tag, outer: Scope | undefined, canonical: boolean): string {
  const { prefix } = tag.namespace;
  const name = prefix ? `${prefix}:${tag.name}` : tag.name;
  const used = [tag.namespace];
  if (tag.qualified) used.push(...tag.qualified.map(({ namespace }) => namespace));
  if (tag.declared && !canonical) used.push(...tag.declared);
  if (used.length > 1) used.sort(byKey((namespace) => namespace.prefix));

  let xml = `<${name}`;
  let scope = outer;
  for (const namespace of used) {
    if (isInScope(namespace, scope) || namespace.prefix === 'xml') continue;
    xml += ` xmlns${namespace.prefix && ':'}${namespace.prefix}="${escape(namespace.uri, IN_ATTRIBUTE)}"`;
    scope = { namespace, outer: scope };
  }
  for (const key of Object.keys(tag.attributes).sort()) {
    const value = tag.attributes[key];
    if (value !== undefined) xml += ` ${key}="${escape(value, IN_ATTRIBUTE)}"`;
  }
  for (const attribute of tag.qualified?.sort(byKey((it) => `${it.namespace.uri} ${it.name}`)) ?? []) {
    xml += ` ${attribute.namespace.prefix}:${attribute.name}="${escape(attribute.value, IN_ATTRIBUTE)}"`;
  }
  return `${xml}>${writeContent(tag.content, scope, canonical)}</${name}>`;
}

function writeContent(content: Content, scope: Scope | undefined, canonical: boolean): string {
  if (!content) return '';
  if (typeof content === 'string') return escape(content, IN_TEXT);
  if (content instanceof Tag) return writeTag(content, scope, canonical);
  if (content instanceof Markup) return content.xml;
  let xml = '';
  for (const item of content) xml += writeContent(item, scope, canonical);
  return xml;
}

export function writeXml(content: Content): string {
  return writeContent(content, undefined, false);
}

/** Writes Exclusive XML Canonicalization 1.0 directly, so that signing needs no parse. */
export function writeCanonical(tag: Tag): string {
  return writeTag(tag, undefined, true);
}
