import { ds, Tag, writeX509Data, type Content, type XmlElement } from '#lib/xml';
import type { X509Certificate } from 'node:crypto';
import { WSDL } from '../namespaces.js';
import { linkAttributeOf, type Documents, type WsdlDocument } from './documents.js';
import { isPrivate } from './normalize.js';

export interface Publication {
  /** The address that the documents are asked for at. */
  readonly url: string;
  /** Our address for each port that is served, by its name. The other ports are left out. */
  readonly ports: ReadonlyMap<string, string>;
  readonly certificate?: X509Certificate;
}

/** A copy of a shop's document that leads to us: its ports, their certificate, and its links to the other documents. */
export function publish(documents: Documents, { root }: WsdlDocument, { url, ports, certificate }: Publication): Tag {
  function linkOf(element: XmlElement, value: string): string {
    const linked = documents.links.get(element);
    return linked ? `${url}?wsdl=${documents.all.indexOf(linked)}${/#.*/.exec(value)?.[0] ?? ''}` : value;
  }

  function copy(element: XmlElement, within?: string): Content {
    const isPort = element.is(WSDL, 'port');
    const address = isPort ? ports.get(element.attribute('name') ?? '') : within;
    if (isPrivate(element) || (isPort && !address)) return undefined;
    if (address && certificate && element.is(ds.uri, 'X509Data')) return writeX509Data(certificate);
    const attributes = element.attributes.map(({ name, value }) => {
      if (address && name === 'location') return [name, address];
      return [name, name === linkAttributeOf(element) ? linkOf(element, value) : value];
    });
    const isAddress = address && element.localName === 'Address' && element.parent?.localName === 'EndpointReference';
    const content = isAddress
      ? [address]
      : element.childNodes.map((node) => (node.nodeType === 1 ? copy(node, address) : node.data));
    // The name goes in whole, and the declarations as the attributes that they are.
    return new Tag({ prefix: '', uri: '' }, element.tagName, Object.fromEntries(attributes), content);
  }
  return copy(root) as Tag;
}
