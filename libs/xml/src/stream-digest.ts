import { createHash, type Hash } from 'node:crypto';
import { startTag, type Rendered } from './canonicalize.js';
import type { XmlEvents } from './parse.js';
import type { SignatureReference } from './signature.js';
import type { XmlElement } from './tree.js';
import { escapeText } from './write.js';

const BUFFERED_CHARACTERS = 16_384;

/** Checks a reference to a whole document, or to its root, against the events that it is given. */
export class StreamDigest implements XmlEvents {
  private readonly hash: Hash;
  private readonly scopes: (Rendered | undefined)[] = [];
  private pending = '';
  private hasRoot = false;

  constructor(private readonly reference: SignatureReference) {
    this.hash = createHash(reference.hash);
  }

  open(element: XmlElement): void {
    const { xml, scope } = startTag(element, this.reference.prefixes, this.scopes.at(-1));
    this.hasRoot = true;
    this.scopes.push(scope);
    this.write(xml);
  }

  close(element: XmlElement): void {
    this.scopes.pop();
    this.write(`</${element.tagName}>`);
  }

  text(data: string): void {
    this.write(escapeText(data));
  }

  /** Canonical XML §2.3: outside the root, a line feed stands between an instruction and the root. */
  instruction(target: string, body: string, parent: XmlElement | undefined): void {
    const xml = `<?${target}${body && ' '}${body}?>`;
    if (parent) this.write(xml);
    else if (this.reference.uri === '') this.write(this.hasRoot ? `\n${xml}` : `${xml}\n`);
  }

  /** Call it once, after the last event. */
  holds(): boolean {
    return this.hash.update(this.pending).digest().equals(this.reference.digest);
  }

  private write(xml: string): void {
    this.pending += xml;
    if (this.pending.length < BUFFERED_CHARACTERS) return;
    this.hash.update(this.pending);
    this.pending = '';
  }
}
