import { hash } from 'node:crypto';
import type { XmlElement } from '#lib/xml';

// XML cannot hold U+0000 to U+0003, so they part the pieces without doubt.
function flatten({ tagName, attributes, childNodes, hadComment }: XmlElement): string {
  let text = `\u0001${tagName}\0${hadComment}`;
  for (const { name, value } of attributes) text += `\0${name}\0${value}`;
  for (const node of childNodes) text += node.nodeType === 1 ? flatten(node) : `\u0002${node.data}`;
  return `${text}\u0003`;
}

/** A hash of everything that a verdict on the element can depend on. */
export function fingerprintOf(element: XmlElement): string {
  return hash('sha256', JSON.stringify([...element.namespacesInScope()]) + flatten(element), 'base64');
}
