import { SaxesParser, type SaxesAttributeNS } from 'saxes';
import { XmlError } from './errors.js';
import { explainSyntaxError } from './syntax-error.js';
import { XmlElement, type XmlAttribute } from './tree.js';

export interface XmlLimits {
  readonly depth: number;
  readonly elements: number;
  /** On one element. */
  readonly attributes: number;
  /** Declarations in scope at one element. */
  readonly namespaces: number;
}

export const DEFAULT_XML_LIMITS: XmlLimits = { depth: 64, elements: 10_000, attributes: 256, namespaces: 256 };

// Canonical form repeats a namespace on every element that uses it, so a long one multiplies the document.
const MAX_NAMESPACE_LENGTH = 512;

export interface ParseOptions {
  readonly limits?: XmlLimits;
  /** The setting that the limits come from, if one does. A refusal names it. */
  readonly setting?: string;
  readonly correctNamespace?: (uri: string) => string;
  /** Is given the line that each element starts on. */
  readonly lines?: Map<XmlElement, number>;
}

function newParser(): SaxesParser<{ xmlns: true }> {
  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: '1.0', forceXMLVersion: true });
  // `on` adds these fields under computed names, and V8 then turns the parser into a slow dictionary.
  const fields = parser as unknown as Record<string, undefined>;
  fields.attributeHandler = fields.openTagHandler = fields.closeTagHandler = fields.textHandler = undefined;
  fields.cdataHandler = fields.commentHandler = fields.piHandler = fields.doctypeHandler = undefined;
  return parser;
}

export function appendText(parent: XmlElement | undefined, data: string): void {
  if (!parent || data === '') return;
  const last = parent.childNodes.at(-1);
  if (last?.nodeType === 3) last.data += data;
  else parent.appendChild({ nodeType: 3, data });
}

function toAttribute({ name, prefix, local, uri, value }: SaxesAttributeNS): XmlAttribute {
  return { name, prefix, localName: local, namespaceURI: uri, value };
}

/** What a parser meets, in document order. An element knows its parent, and has no children unless they are added. */
export interface XmlEvents {
  open(element: XmlElement): void;
  close(element: XmlElement): void;
  text(data: string, parent: XmlElement): void;
  instruction(target: string, body: string, parent: XmlElement | undefined): void;
}

/** A parser that holds to the limits. No DTD, so no entities either. */
export function eventParser(events: XmlEvents, options: ParseOptions): SaxesParser<{ xmlns: true }> {
  const { limits = DEFAULT_XML_LIMITS, setting, correctNamespace } = options;
  const overLimit = (what: string, name: keyof XmlLimits): XmlError =>
    new XmlError(`The XML has more than ${limits[name]} ${what}${setting ? ` (${setting}.${name})` : ''}.`);
  const parser = newParser();
  const namespacesByDepth: number[] = [];
  let open: XmlElement | undefined;
  let elements = 0;
  let attributeNames: string[] = [];
  let declarations = 0;

  parser.on('attribute', ({ name, prefix, value }) => {
    if (attributeNames.push(name) > limits.attributes) throw overLimit('attributes on one element', 'attributes');
    if (prefix !== 'xmlns' && name !== 'xmlns') return;
    declarations++;
    if (value.length > MAX_NAMESPACE_LENGTH) {
      throw new XmlError(`A namespace is longer than ${MAX_NAMESPACE_LENGTH} characters.`);
    }
  });
  parser.on('opentag', (tag) => {
    const inScope = (namespacesByDepth.at(-1) ?? 0) + declarations;
    if (++elements > limits.elements) throw overLimit('elements', 'elements');
    if (namespacesByDepth.push(inScope) > limits.depth) throw overLimit('levels of depth', 'depth');
    if (inScope > limits.namespaces) throw overLimit('namespace declarations in scope', 'namespaces');
    const meant = tag.uri === open?.namespaceURI ? open.namespace : (correctNamespace?.(tag.uri) ?? tag.uri);
    const element = new XmlElement(
      tag.name,
      tag.prefix,
      tag.local,
      tag.uri,
      meant,
      attributeNames.map((name) => toAttribute(tag.attributes[name] as SaxesAttributeNS)),
      open,
    );
    attributeNames = [];
    declarations = 0;
    open = element;
    events.open(element);
  });
  parser.on('closetag', () => {
    namespacesByDepth.pop();
    if (open) events.close(open);
    open = open?.parent;
  });
  const onText = (text: string): void => open && events.text(text, open);
  parser.on('text', onText);
  parser.on('cdata', onText);
  parser.on('comment', () => {
    if (open) open.hadComment = true;
  });
  parser.on('processinginstruction', ({ target, body }) => events.instruction(target, body, open));
  parser.on('doctype', () => {
    throw new XmlError('The XML has a DTD (DOCTYPE), which is never accepted. Remove it.');
  });
  return parser;
}

class TreeBuilder implements XmlEvents {
  root: XmlElement | undefined;
  innermost: XmlElement | undefined;
  line = 0;

  constructor(private readonly lines: ParseOptions['lines']) {}

  open(element: XmlElement): void {
    element.parent?.appendChild(element);
    this.lines?.set(element, this.line);
    this.root ??= element;
    this.innermost = element;
  }

  close(element: XmlElement): void {
    this.innermost = element.parent;
  }

  text(data: string, parent: XmlElement): void {
    appendText(parent, data);
  }

  instruction(_target: string, _body: string, parent: XmlElement | undefined): void {
    if (parent) throw new XmlError('The XML holds a processing instruction, which is not accepted. Remove it.');
  }
}

/** Parses a whole document, within limits, and returns its root. */
export function parseXml(document: string, options: ParseOptions = {}): XmlElement {
  // Template clients put blank lines before the declaration.
  const source = document.trimStart();
  const tree = new TreeBuilder(options.lines);
  const parser = eventParser(tree, options);
  if (options.lines) {
    const skipped = document.slice(0, document.length - source.length).split(/\r\n?|\n/).length - 1;
    // The parser has read one character past the name, which may be a line break.
    parser.on('opentagstart', () => (tree.line = skipped + parser.line - (parser.column === 0 ? 1 : 0)));
  }

  try {
    parser.write(source).close();
  } catch (error) {
    if (error instanceof XmlError) throw error;
    const offset = document.length - source.length + parser.position;
    throw new XmlError(explainSyntaxError(document, offset, (error as Error).message, tree.innermost));
  }
  if (!tree.root) throw new XmlError('The XML is empty.');
  return tree.root;
}
