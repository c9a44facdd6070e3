import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import type { Files } from '#lib/files';
import { decodeUnicode } from '#lib/xml';
import { reasonOf, UserError } from './user-error.js';
import type { Path } from './shape.js';

/** The line of a value, and those of the values within it. */
export type Lines = readonly [line: number, within?: ReadonlyMap<string, Lines>];

/** A YAML or JSON file whose values are all text, so that a password such as 007 or a realm named 1e3 stays as written. */
export interface YamlFile {
  readonly value: unknown;
  readonly lines: Lines;
}

export class YamlError extends UserError {
  constructor(
    message: string,
    /** The settings that stand whole before the fault. */
    readonly before: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

function readText(file: string, files: Files): string {
  try {
    const text = decodeUnicode(files.read(file));
    if (text === undefined) throw new Error('it is not UTF-8; save it as UTF-8');
    // YAML 1.2 §5.4 counts a lone carriage return as a line break, and the parser does not.
    return text.replace(/\r(?!\n)/g, '\n');
  } catch (error) {
    throw new UserError(`${file} cannot be read: ${reasonOf(error)}.`);
  }
}

function linesOf(node: unknown, offset: number, counter: LineCounter): Lines {
  const line = Math.max(1, counter.linePos(offset).line);
  const inner = (name: unknown, marker: unknown, value: unknown): [string, Lines] => [
    String(name),
    linesOf(value, (isNode(marker) ? marker.range?.[0] : undefined) ?? offset, counter),
  ];
  if (isSeq(node)) return [line, new Map(node.items.map((item, index) => inner(index, item, item)))];
  if (!isMap(node)) return [line];
  return [line, new Map(node.items.map(({ key, value }) => inner(isScalar(key) && key.value, key, value)))];
}

/** A setting is whole if the next one begins before the fault. */
function settingsBefore(document: Document, fault: number): Record<string, unknown> {
  const pairs = isMap(document.contents) ? document.contents.items : [];
  const begun = pairs.filter(({ key }) => isScalar(key) && (key.range?.[0] ?? Infinity) <= fault);
  const entries = begun.slice(0, -1).map(({ key, value }) => [String(key), isNode(value) ? value.toJSON() : null]);
  return Object.fromEntries(entries) as Record<string, unknown>;
}

export function readYaml(name: string, files: Files): YamlFile {
  const lineCounter = new LineCounter();
  const document = parseDocument(readText(name, files), {
    schema: 'failsafe',
    customTags: ['null'],
    lineCounter,
    prettyErrors: false,
    logLevel: 'error',
  });
  const problems = [...document.errors, ...document.warnings];
  const [problem] = problems;
  // The parser's own message may quote the line, and the line may hold a password.
  if (problem) {
    const rule = problem.code.toLowerCase().replaceAll('_', ' ');
    // A second document, or a second value for a setting, may say something else.
    const isAmbiguous = problems.some(({ code }) => code === 'MULTIPLE_DOCS' || code === 'DUPLICATE_KEY');
    throw new YamlError(
      `${name}, line ${lineCounter.linePos(problem.pos[0]).line}: this is not valid YAML (${rule}). Use plain spaces, not tabs or no-break spaces, and put a value with special characters into quotes.`,
      isAmbiguous ? {} : settingsBefore(document, problem.pos[0]),
    );
  }
  try {
    return { value: document.toJS(), lines: linesOf(document.contents, 0, lineCounter) };
  } catch {
    throw new UserError(`${name} has an alias that cannot be resolved. Put a value that starts with * into quotes.`);
  }
}

/** The line of a setting or, if it is missing, of what should hold it. */
export function lineOf([line, within]: Lines, [step, ...rest]: Path): number {
  const inner = step === undefined ? undefined : within?.get(String(step));
  return inner ? lineOf(inner, rest) : line;
}
