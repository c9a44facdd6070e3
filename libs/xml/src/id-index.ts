import { XmlSecurityError } from './errors.js';
import { idsOf, type XmlElement } from './tree.js';

/** Finds elements by id. An id that two elements carry finds neither: that is how signatures get wrapped. */
export class IdIndex {
  private readonly elements = new Map<string, XmlElement>();
  private readonly duplicates = new Set<string>();

  constructor(root: XmlElement) {
    this.add(root);
  }

  add(root: XmlElement): void {
    for (const element of root.subtree()) {
      for (const id of idsOf(element)) {
        if ((this.elements.get(id) ?? element) !== element) this.duplicates.add(id);
        this.elements.set(id, element);
      }
    }
  }

  /** Follows a same-document reference, `#id`, and nothing else. */
  resolve(uri: string | undefined): XmlElement {
    if (!uri?.startsWith('#')) throw new XmlSecurityError('a reference does not point into this document');
    const id = uri.slice(1);
    if (this.duplicates.has(id)) throw new XmlSecurityError('two elements carry a referenced id');
    const element = this.elements.get(id);
    if (!element) throw new XmlSecurityError('a reference names an id that no element carries');
    return element;
  }
}
