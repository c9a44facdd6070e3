import { XmlError } from './errors.js';

export interface XmlAttribute {
  readonly name: string;
  readonly prefix: string;
  readonly localName: string;
  readonly namespaceURI: string;
  readonly value: string;
}

export interface XmlText {
  readonly nodeType: 3;
  data: string;
}

/** Matches an element in whichever namespace. */
export const ANY_NAMESPACE = '*';

/** A parsed element. */
export class XmlElement {
  readonly nodeType = 1;
  childNodes: (XmlElement | XmlText)[] = [];
  /** Comments are dropped and the text around them is joined; this tells that there was one. */
  hadComment = false;

  constructor(
    readonly tagName: string,
    readonly prefix: string,
    readonly localName: string,
    readonly namespaceURI: string,
    /** The namespace that the sender meant: `namespaceURI`, unless that is a known misspelling. */
    readonly namespace: string,
    readonly attributes: readonly XmlAttribute[],
    public parent: XmlElement | undefined,
  ) {}

  appendChild(node: XmlElement | XmlText): void {
    this.childNodes.push(node);
  }

  is(namespace: string, name: string): boolean {
    return this.localName === name && (namespace === this.namespace || namespace === ANY_NAMESPACE);
  }

  get elements(): XmlElement[] {
    return this.childNodes.filter((node) => node.nodeType === 1);
  }

  children(namespace: string, name: string): XmlElement[] {
    return this.childNodes.filter((node): node is XmlElement => node.nodeType === 1 && node.is(namespace, name));
  }

  /** A second child of the name is an error: two readers could each take a different one. */
  child(namespace: string, name: string): XmlElement | undefined {
    let found: XmlElement | undefined;
    for (const node of this.childNodes) {
      if (node.nodeType !== 1 || !node.is(namespace, name)) continue;
      if (found) throw new XmlError(`${this.localName} holds more than one ${name}. Send exactly one.`);
      found = node;
    }
    return found;
  }

  required(namespace: string, name: string): XmlElement {
    const found = this.child(namespace, name);
    if (!found) throw new XmlError(`${this.localName} needs a ${name} element.`);
    return found;
  }

  /** This element and all below it, in document order. */
  subtree(found: XmlElement[] = []): XmlElement[] {
    found.push(this);
    for (const node of this.childNodes) if (node.nodeType === 1) node.subtree(found);
    return found;
  }

  attribute(name: string, namespace = ''): string | undefined {
    return this.attributes.find(
      (attribute) =>
        attribute.localName === name &&
        (attribute.namespaceURI === namespace || (namespace === ANY_NAMESPACE && attribute.prefix !== 'xmlns')),
    )?.value;
  }

  /** The text exactly as sent. */
  get text(): string {
    let text = '';
    for (const node of this.childNodes) {
      if (node.nodeType === 1) {
        throw new XmlError(`${this.localName} must hold text only. Write a < in it as &lt;.`);
      }
      text += node.data;
    }
    return text;
  }

  /** The text without the layout around it. */
  get value(): string {
    return this.text.trim();
  }

  get bytes(): Buffer {
    const { text } = this;
    const plain = Buffer.from(text, 'base64');
    // Most is written in the one plain way, and this is the quickest proof of that.
    if (plain.toString('base64') === text) return plain;
    const encoded = text.replace(/\s+/g, '');
    if (!/^[A-Za-z0-9+/]*={0,2}$/.test(encoded)) throw new XmlError(`${this.localName} must hold base64.`);
    return Buffer.from(encoded, 'base64');
  }

  /** The declarations that apply here, by prefix; the default namespace has the empty prefix. */
  namespacesInScope(): Map<string, string> {
    const scope = this.parent?.namespacesInScope() ?? new Map<string, string>();
    for (const { name, prefix, localName, value } of this.attributes) {
      if (prefix === 'xmlns') scope.set(localName, value);
      else if (name === 'xmlns') scope.set('', value);
    }
    return scope;
  }
}

const ID_ATTRIBUTES = new Set(['Id', 'ID', 'AssertionID']);

export function idsOf(element: XmlElement): string[] {
  return element.attributes
    .filter(({ localName, prefix }) => ID_ATTRIBUTES.has(localName) && prefix !== 'xmlns')
    .map(({ value }) => value);
}
