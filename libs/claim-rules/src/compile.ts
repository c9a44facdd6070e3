import {
  asciiLowerCase,
  AUTHORITATIVE,
  ClaimUnreadable,
  foldCase,
  isAuthoritative,
  mayName,
  userEditable,
  weakerOf,
  type Provenance,
  type RuleClaim,
} from '#lib/trust';
import { Pattern } from './patterns/pattern.js';
import { PatternError } from './patterns/translate.js';
import {
  constantOf,
  RuleError,
  typeSelectedBy,
  valuesSelectedBy,
  type Comparison,
  type Condition,
  type Expression,
  type Field,
  type Rule,
  type Test,
} from './syntax.js';

/** The claims that a rule's selectors hold at present, by the position of each condition. */
export type Bound = readonly (RuleClaim | undefined)[];

export interface Compiled {
  readonly text: (bound: Bound) => string;
  readonly provenance: (bound: Bound) => Provenance;
  /** The fields that it is made from, each with the position of its claim's condition. */
  readonly reads: readonly (readonly [position: number, field: Field])[];
}

export interface CompiledTest {
  readonly field: Field;
  readonly operand: Compiled;
  readonly matches: (claim: RuleClaim, bound: Bound) => boolean;
}

export interface CompiledCondition {
  readonly type: string | undefined;
  /** A value that every matching claim has, but for letter case. */
  readonly value: string | undefined;
  readonly tests: readonly CompiledTest[];
  readonly count?: { readonly number: number; readonly holdsFor: (count: number) => boolean };
}

/** A claim's other fields are written by a source or by a rule. */
function provenanceOfField(claim: RuleClaim | undefined, field: Field): Provenance {
  return claim && (field.name === 'value' || claim.isOpen) ? claim.provenance : AUTHORITATIVE;
}

/** Of a value that its user chose, a part is nobody's own. Only the domain of an address is more than their choice. */
function afterReplacing(provenance: Provenance, input: string, replace: (input: string) => string): Provenance {
  const { chosen } = provenance;
  if (chosen === undefined || !mayName(provenance)) return provenance;
  const result = replace(input);
  if (foldCase(result).includes(foldCase(chosen))) return provenance;
  const reason = 'a rule has cut a value that its user chose, and that is unique only while it is whole';
  const at = input.lastIndexOf('@');
  const isOfDomain = at > 0 && ['a', 'b.c'].every((name) => replace(name + input.slice(at)) === result);
  return weakerOf(isOfDomain ? { kind: 'authoritative', reason } : userEditable(reason), provenance);
}

export function ignoresCase({ reads }: Compiled, bound: Bound): boolean {
  return reads.some(([position, { name }]) => name === 'value' && bound[position]?.ignoresCase);
}

/** The value that is not authoritative, if the outcome of a test could change with one. */
export function openedBy({ field, operand }: CompiledTest, claim: RuleClaim, bound: Bound): Provenance | undefined {
  const provenance = weakerOf(operand.provenance(bound), provenanceOfField(claim, field));
  return isAuthoritative(provenance) ? undefined : provenance;
}

const COMPARISONS: Readonly<Record<Comparison, (left: number, right: number) => boolean>> = {
  '==': (left, right) => left === right,
  '!=': (left, right) => left !== right,
  '<': (left, right) => left < right,
  '<=': (left, right) => left <= right,
  '>': (left, right) => left > right,
  '>=': (left, right) => left >= right,
};

function readerOf(field: Field): (claim: RuleClaim | undefined) => string {
  if (field.name !== 'properties') return (claim) => claim?.[field.name] ?? '';
  return (claim) => (claim && Object.hasOwn(claim.properties, field.key) ? (claim.properties[field.key] ?? '') : '');
}

/** Turns the pieces of one rule into functions. Rule sets that are loaded together share their patterns. */
export class RuleCompiler {
  constructor(
    private readonly rule: Rule,
    private readonly file: string,
    private readonly patterns: Map<string, Pattern>,
  ) {}

  conditions(): CompiledCondition[] {
    return this.rule.conditions.map((condition, index) => {
      const { tag, at } = condition;
      if (tag !== undefined && this.rule.conditions.findIndex((it) => it.tag === tag) < index)
        throw new RuleError(this.file, at, `two selectors are named ${tag}. Rename one`);
      return this.condition(condition, index);
    });
  }

  positionOf({ tag, at }: Pick<Expression, 'at'> & { readonly tag: string }, before: number = Infinity): number {
    const position = this.rule.conditions.findIndex((it) => it.tag === tag);
    if (position < 0 || position >= before)
      throw new RuleError(this.file, at, `no selector before this is named ${tag}. Write ${tag}:[...]`);
    return position;
  }

  constant(expression: Expression, what: string): string {
    const text = constantOf(expression);
    if (text === undefined)
      throw new RuleError(
        this.file,
        expression.at,
        `${what} must be fixed text, so that it can be checked at the start`,
      );
    return text;
  }

  expression(expression: Expression, before?: number): Compiled {
    if (expression.kind === 'text') return { text: () => expression.text, provenance: () => AUTHORITATIVE, reads: [] };
    if (expression.kind === 'field') {
      const [position, read] = [this.positionOf(expression, before), readerOf(expression.field)];
      return {
        text: (bound) => read(bound[position]),
        provenance: (bound) => provenanceOfField(bound[position], expression.field),
        reads: [[position, expression.field]],
      };
    }
    const inner = expression.kind === 'join' ? expression.parts : [expression.input, expression.replacement];
    const parts = inner.map((part) => this.expression(part, before));
    const reads = parts.flatMap((part) => part.reads);
    const ofParts = (bound: Bound): Provenance =>
      parts.reduce((it, part) => weakerOf(it, part.provenance(bound)), AUTHORITATIVE);
    if (expression.kind === 'join')
      return { text: (bound) => parts.reduce((text, part) => text + part.text(bound), ''), provenance: ofParts, reads };
    const [input, replacement] = parts as [Compiled, Compiled];
    const pattern = this.pattern(expression.pattern);
    const text = (bound: Bound, given: string = input.text(bound)): string => {
      const result = (ignoresCase(input, bound) ? pattern.inAnyCase : pattern).replace(given, replacement.text(bound));
      if (result === undefined)
        throw new ClaimUnreadable(`${this.file}, line ${expression.at.line}: RegExReplace makes too long a text`);
      return result;
    };
    return {
      text,
      provenance: (bound) => afterReplacing(ofParts(bound), input.text(bound), (given) => text(bound, given)),
      reads,
    };
  }

  pattern(expression: Expression): Pattern {
    const source = this.constant(expression, 'a pattern');
    try {
      const pattern = this.patterns.get(source) ?? new Pattern(source);
      this.patterns.set(source, pattern);
      return pattern;
    } catch (error) {
      throw error instanceof PatternError
        ? new RuleError(this.file, expression.at, `the pattern cannot be used: ${error.message}`)
        : error;
    }
  }

  private condition(condition: Condition, position: number): CompiledCondition {
    const { count } = condition;
    const tests = condition.tests.map((test) => this.test(test, position));
    return {
      type: typeSelectedBy(condition),
      value: condition.tests.map((test) => valuesSelectedBy(test)).find((values) => values?.length === 1)?.[0],
      tests,
      count: count && { number: count.number, holdsFor: (found) => COMPARISONS[count.comparison](found, count.number) },
    };
  }

  private test({ field, operator, operand: written }: Test, position: number): CompiledTest {
    const read = readerOf(field);
    const wanted = operator.startsWith('=');
    const isCaseless = (claim: RuleClaim): boolean => field.name === 'value' && claim.ignoresCase === true;
    const pattern = operator.endsWith('~') ? this.pattern(written) : undefined;
    const operand = this.expression(written, position);
    const holds = (claim: RuleClaim, bound: Bound): boolean => {
      if (pattern) return (isCaseless(claim) ? pattern.inAnyCase : pattern).test(read(claim));
      const [left, right] = [read(claim), operand.text(bound)];
      if (left === right || left.length !== right.length) return left === right;
      return (isCaseless(claim) || ignoresCase(operand, bound)) && asciiLowerCase(left) === asciiLowerCase(right);
    };
    return { field, operand, matches: (claim, bound) => holds(claim, bound) === wanted };
  }
}
