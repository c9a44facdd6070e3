import { RE2JS } from 're2js';
import type { Folding } from './letter-case.js';
import { splitLookAheads } from './look-ahead.js';
import { memo } from './memo.js';
import { PatternError, piecesOf, translate, type Translation } from './translate.js';

const MAX_RESULT_LENGTH = 65_536;

function compile(pieces: readonly string[], folding: Folding): Translation & { readonly compiled: RE2JS } {
  try {
    const translation = translate(pieces, folding);
    return { ...translation, compiled: RE2JS.compile(translation.source) };
  } catch (error) {
    throw new PatternError((error as Error).message.replace(/^error parsing regexp: |: `[^]*/g, ''));
  }
}

/** A .NET regular expression, run by RE2 in linear time. */
export class Pattern {
  private readonly main: RE2JS;
  private readonly groups: Translation['groups'];
  private readonly lookAheads: readonly { readonly pattern: RE2JS; readonly mustMatch: boolean }[];
  private readonly hasLooseEnd: boolean;
  private caseless: Pattern | undefined;

  constructor(
    private readonly source: string,
    folding: Folding = 'none',
  ) {
    const pieces = piecesOf(source);
    const { rest, lookAheads } = splitLookAheads(pieces);
    const translation = compile(rest, folding);
    this.main = translation.compiled;
    this.groups = translation.groups;
    this.lookAheads = lookAheads.map(({ pieces: own, mustMatch }) => ({
      pattern: compile(own, folding).compiled,
      mustMatch,
    }));
    this.hasLooseEnd = pieces.includes('$') || pieces.includes('\\Z');
  }

  /** The same pattern for a value whose ASCII letter case is lost. */
  get inAnyCase(): Pattern {
    return (this.caseless ??= new Pattern(this.source, 'ascii'));
  }

  test(text: string): boolean {
    return memo.test(this, text, () => this.passesLookAheads(text) && this.finds(this.main, text));
  }

  /** Replaces every match, as Regex.Replace does. Nothing if the result would be too long. */
  replace(text: string, replacement: string): string | undefined {
    const result = memo.replace(this, `${replacement.length} ${replacement}${text}`, () =>
      this.replaceAll(text, replacement),
    );
    return result.length > MAX_RESULT_LENGTH ? undefined : result;
  }

  private replaceAll(whole: string, replacement: string): string {
    if (!this.passesLookAheads(whole)) return whole;
    const text = this.isLoose(whole) && !this.main.test(whole) ? whole.slice(0, -1) : whole;
    const matcher = this.main.matcher(text);
    let [result, end] = ['', 0];
    while (result.length <= MAX_RESULT_LENGTH && matcher.find()) {
      const special = new Map([
        ['$', '$'],
        ['&', matcher.group()],
        ['`', text.slice(0, matcher.start())],
        ["'", whole.slice(matcher.end())],
        ['_', whole],
      ]);
      const expanded = replacement.replace(
        /\$(?:\{(\w+)\}|(\d+)|([$&`'_+]))/g,
        (literal, name?: string, number?: string, sign?: string) => {
          const last = String([...this.groups.keys()].filter((key) => /^\d+$/.test(key)).length - 1);
          const indexes = this.groups.get(name ?? number ?? (sign === '+' ? last : ''));
          return indexes
            ? (indexes.map((index) => matcher.group(index)).findLast((it) => it !== null) ?? '')
            : (special.get(sign ?? '') ?? literal);
        },
      );
      result += text.slice(end, matcher.start()) + expanded;
      end = matcher.end();
    }
    return result + whole.slice(end);
  }

  private passesLookAheads(text: string): boolean {
    return this.lookAheads.every(({ pattern, mustMatch }) => this.finds(pattern, text) === mustMatch);
  }

  private finds(pattern: RE2JS, text: string): boolean {
    return pattern.test(text) || (this.isLoose(text) && pattern.test(text.slice(0, -1)));
  }

  /** .NET's $ also matches before a line feed at the very end. */
  private isLoose(text: string): boolean {
    return this.hasLooseEnd && text.endsWith('\n');
  }
}
