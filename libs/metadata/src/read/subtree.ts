import { appendText, type XmlElement } from '#lib/xml';

const MAX_ELEMENTS = 10_000;
const MAX_CHARACTERS = 8_000_000;

/** The part of a stream that is kept as a tree. */
export class Subtree {
  private elements = 0;
  private characters = 0;

  constructor(readonly root: XmlElement) {}

  open(element: XmlElement): void {
    this.elements++;
    this.count(
      element.attributes.reduce((sum, { name, value }) => sum + name.length + value.length, element.tagName.length),
    );
    element.parent?.appendChild(element);
  }

  text(data: string, parent: XmlElement): void {
    this.count(data.length);
    appendText(parent, data);
  }

  private count(characters: number): void {
    this.characters += characters;
    if (this.elements > MAX_ELEMENTS || this.characters > MAX_CHARACTERS)
      throw new Error(
        `its ${this.root.localName} has more than ${MAX_ELEMENTS} elements or ${MAX_CHARACTERS} characters`,
      );
  }
}
