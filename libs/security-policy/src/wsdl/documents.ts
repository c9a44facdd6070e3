import { basename, dirname, relative, resolve, sep } from 'node:path';
import type { Files } from '#lib/files';
import { decodeXml, DEFAULT_XML_LIMITS, parseXml, XmlError, type XmlElement } from '#lib/xml';
import { WSDL, WSP_VERSIONS, XSD } from '../namespaces.js';

const MAX_FILES = 32;
const MAX_BYTES = 4 * 1024 * 1024;
const LIMITS = { ...DEFAULT_XML_LIMITS, elements: 50_000 };

/** Its message names the file and the line. */
export class WsdlError extends Error {}

export interface WsdlDocument {
  readonly file: string;
  readonly root: XmlElement;
}

/** The attribute by which an element names another file. */
export function linkAttributeOf(element: XmlElement): string | undefined {
  if (element.is(WSDL, 'import')) return 'location';
  if (element.namespace === XSD && ['import', 'include', 'redefine'].includes(element.localName))
    return 'schemaLocation';
  return element.localName === 'PolicyReference' && WSP_VERSIONS.includes(element.namespace) ? 'URI' : undefined;
}

/** A WSDL and the files beside it that it names. Each is read once, so a circle of imports ends. */
export class Documents {
  readonly all: WsdlDocument[] = [];
  /** The document that each import, or reference to another file, leads to. */
  readonly links = new Map<XmlElement, WsdlDocument>();
  readonly main: WsdlDocument;
  private readonly places = new Map<XmlElement, { readonly document: WsdlDocument; readonly line: number }>();
  private readonly folder: string;
  private bytes = 0;

  constructor(
    file: string,
    private readonly files: Files,
  ) {
    this.folder = this.files.realPath(dirname(file));
    this.main = this.read(resolve(this.folder, basename(file)));
    if (!this.main.root.is(WSDL, 'definitions'))
      throw this.problem(this.main.root, 'a WSDL 1.1 starts with definitions');
    for (const document of this.all) for (const element of document.root.subtree()) this.follow(element, document);
  }

  documentOf(element: XmlElement): WsdlDocument {
    return this.places.get(element)?.document ?? this.main;
  }

  placeOf(element: XmlElement): string {
    return `${this.nameOf(this.documentOf(element).file)}, line ${this.places.get(element)?.line}`;
  }

  problem(element: XmlElement, text: string): WsdlError {
    return new WsdlError(`${this.placeOf(element)}: ${text}`);
  }

  nameOf(file: string): string {
    return relative(this.folder, file);
  }

  private read(file: string): WsdlDocument {
    const stats = this.files.info(this.files.realPath(file));
    if (!stats?.isFile) throw new WsdlError(`${this.nameOf(file)} is no file`);
    if ((this.bytes += stats.size) > MAX_BYTES || this.all.length >= MAX_FILES)
      throw new WsdlError(`${this.nameOf(file)}: a WSDL may have ${MAX_FILES} files and ${MAX_BYTES} bytes in all`);
    const lines = new Map<XmlElement, number>();
    try {
      const root = parseXml(decodeXml(this.files.read(file)), { limits: LIMITS, lines });
      const document = { file, root };
      for (const [element, line] of lines) this.places.set(element, { document, line });
      this.all.push(document);
      return document;
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      throw new WsdlError(`${this.nameOf(file)}: ${error.message.replace(/ \(limits\.\w+\)| Content-Length.*/, '')}`);
    }
  }

  private follow(element: XmlElement, from: WsdlDocument): void {
    const attribute = linkAttributeOf(element);
    const [location] = (attribute && element.attribute(attribute)?.trim().split('#')) || [];
    if (!location) return;
    const file = this.besideUs(location, from);
    if (file === undefined) {
      // A schema holds no policy, and a policy's URI may be its Name.
      if (attribute !== 'location') return;
      throw this.problem(
        element,
        `"${location}" is no file in the WSDL's folder, and nothing is fetched. Save it there, and name it by its relative path`,
      );
    }
    const document = this.all.find((known) => known.file === file) ?? this.read(file);
    const { root } = document;
    // Whatever is linked is published.
    if (
      root.namespace !== WSDL &&
      root.namespace !== XSD &&
      !root.subtree().some(({ namespace }) => WSP_VERSIONS.includes(namespace))
    )
      throw this.problem(element, `"${location}" is no WSDL, schema or policy`);
    this.links.set(element, document);
  }

  private besideUs(location: string, from: WsdlDocument): string | undefined {
    if (/^[a-z][\w+.-]*:|^\/\//i.test(location)) return undefined;
    const file = resolve(dirname(from.file), location.replaceAll('%20', ' '));
    return this.files.info(file) && this.files.realPath(file).startsWith(this.folder + sep) ? file : undefined;
  }
}
