import {
  excerpt,
  RequestRefused,
  type OperationName,
  type RequestedClaim,
  type RequestElement,
  type RequestReader,
  type RequestValues,
} from '#lib/trust';
import type { XmlElement } from '#lib/xml';
import { CHILDREN } from './children.js';
import { invalidRequest, type Fields } from './fields.js';
import { hasBuiltInDialect } from './read-claims.js';

/** What the RequestReaders have made of a request. */
export interface VendorContent {
  /** The elements that they have read, which nothing else judges. */
  readonly elements: ReadonlySet<XmlElement>;
  readonly claims: readonly RequestedClaim[];
  readonly values?: RequestValues;
}

export const NO_VENDOR_CONTENT: VendorContent = { elements: new Set(), claims: [] };

function plain({ namespace, localName, attributes, childNodes, elements }: XmlElement): RequestElement {
  const entries = attributes
    .filter(({ name, prefix }) => name !== 'xmlns' && prefix !== 'xmlns')
    .map((it) => [it.namespaceURI ? `{${it.namespaceURI}}${it.localName}` : it.localName, it.value]);
  const text = childNodes.map((node) => (node.nodeType === 3 ? node.data : '')).join('');
  return {
    namespace,
    name: localName,
    attributes: Object.fromEntries(entries),
    text: text.trim(),
    children: elements.map(plain),
  };
}

/** A reader cannot take away an element that the STS honours or refuses by name. */
function isOpen(element: XmlElement): boolean {
  const { localName } = element;
  return localName === 'Claims' ? !hasBuiltInDialect(element) : (CHILDREN.get(localName) ?? 'ignored') === 'ignored';
}

export async function readVendorContent(
  { rst, secondary }: Fields,
  readers: readonly RequestReader[],
  operation: OperationName,
): Promise<VendorContent> {
  const elements = new Set<XmlElement>();
  const claims: RequestedClaim[] = [];
  const values = new Map<string, string>();
  for (const element of [...rst.elements, ...(secondary?.elements ?? [])].filter(isOpen)) {
    const offered = plain(element);
    const reader = readers.find((it) => it.handles(offered));
    if (!reader) continue;
    elements.add(element);
    try {
      const content = await reader.read(offered, operation);
      claims.push(...(content.claims ?? []));
      for (const [name, value] of Object.entries(content.values ?? {})) {
        if ((values.get(name) ?? value) !== value)
          throw new RequestRefused(`The request gives two different values for ${name}. Send exactly one.`);
        values.set(name, value);
      }
    } catch (error) {
      if (!(error instanceof RequestRefused)) throw error;
      throw invalidRequest(`${excerpt(element.localName, 80)} is refused. ${excerpt(error.message)}`);
    }
  }
  return { elements, claims, values: values.size > 0 ? Object.freeze(Object.fromEntries(values)) : undefined };
}
