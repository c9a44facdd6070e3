import { readFileSync } from 'node:fs';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import { decodeUnicode } from '#lib/xml';
import { reasonOf, UserError } from './user-error.js';
import type { Path } from './shape.js';

function readText(file: string): string {
  try {
    const text = decodeUnicode(readFileSync(file));
    if (text === undefined) throw new Error('it is not UTF-8; save it as UTF-8');
    // YAML 1.2 §5.4 counts a lone carriage return as a line break, and the parser does not.
    return text.replace(/\r(?!\n)/g, '\n');
  } catch (error) {
    throw new UserError(`${file} cannot be read: ${reasonOf(error)}.`);
  }
}

/** A YAML or JSON file whose values are all text, so that a password such as 007 or a realm named 1e3 stays as written. */
export class YamlFile {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(readonly name: string) {
    this.document = parseDocument(readText(name), {
      schema: 'failsafe',
      customTags: ['null'],
      lineCounter: this.lines,
      prettyErrors: false,
      logLevel: 'error',
    });
    const [problem] = [...this.document.errors, ...this.document.warnings];
    // The parser's own message may quote the line, and the line may hold a password.
    if (problem) {
      const rule = problem.code.toLowerCase().replaceAll('_', ' ');
      throw new UserError(
        `${name}, line ${this.lines.linePos(problem.pos[0]).line}: this is not valid YAML (${rule}). Use plain spaces, not tabs or no-break spaces, and put a value with special characters into quotes.`,
      );
    }
    try {
      this.value = this.document.toJS();
    } catch {
      throw new UserError(`${name} has an alias that cannot be resolved. Put a value that starts with * into quotes.`);
    }
  }

  /** The line of a setting or, if it is missing, of what should hold it. */
  lineOf(path: Path): number {
    let node: unknown = this.document.contents;
    let offset = 0;
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      const marker = pair?.key ?? node;
      if (isNode(marker)) offset = marker.range?.[0] ?? offset;
    }
    return Math.max(1, this.lines.linePos(offset).line);
  }
}
