import { DS, type XmlElement, type XmlEvents } from '#lib/xml';
import type { Entity } from '../entity.js';
import { METADATA } from './namespaces.js';
import { readEntity } from './read-entity.js';
import { Subtree } from './subtree.js';

/** An entity inside a signature, an extension or another entity is no member of the document. */
function isMember({ parent }: XmlElement): boolean {
  if (!parent) return true;
  const isWrapper = parent.is(METADATA, 'EntitiesDescriptor') || ![METADATA, DS].includes(parent.namespace);
  return isWrapper && isMember(parent);
}

const idOf = (entity: XmlElement | undefined): string => entity?.attribute('entityID')?.trim() ?? '';

/** Keeps the wanted entities, and the first one, which may prove to be the only one. */
export class EntityPicker implements XmlEvents {
  readonly found = new Map<string, Entity>();
  readonly duplicates = new Set<string>();
  root: XmlElement | undefined;
  first: Entity | undefined;
  count = 0;
  private tree: Subtree | undefined;

  constructor(private readonly wanted: ReadonlySet<string>) {}

  open(element: XmlElement): void {
    this.root ??= element;
    if (this.tree) return this.keep((tree) => tree.open(element));
    if (!element.is(METADATA, 'EntityDescriptor') || !isMember(element)) return;
    if (++this.count === 1 || this.wanted.has(idOf(element))) this.tree = new Subtree(element);
  }

  close(element: XmlElement): void {
    if (element !== this.tree?.root) return;
    this.tree = undefined;
    const entity = readEntity(element);
    if (this.count === 1) this.first = entity;
    if (this.found.has(entity.id)) this.duplicates.add(entity.id);
    this.found.set(entity.id, entity);
  }

  text(data: string, parent: XmlElement): void {
    this.keep((tree) => tree.text(data, parent));
  }

  instruction(): void {}

  /** An entity that nobody has asked for cannot spoil the document by its size. */
  private keep(add: (tree: Subtree) => void): void {
    const { tree } = this;
    try {
      if (tree) add(tree);
    } catch (error) {
      if (this.wanted.size === 0 || this.wanted.has(idOf(tree?.root))) throw error;
      this.tree = undefined;
    }
  }
}
