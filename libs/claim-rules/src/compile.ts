import { ClaimUnreadable, type RuleClaim } from '#lib/trust';
import { Pattern } from './patterns/pattern.js';
import { PatternError } from './patterns/translate.js';
import {
  constantOf,
  RuleError,
  typeSelectedBy,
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
  /** The conditions whose claim's value it is made from. */
  readonly uses: readonly number[];
}

export interface CompiledCondition {
  readonly type: string | undefined;
  readonly matches: (claim: RuleClaim, bound: Bound) => boolean;
  /** Whether it looks at a value, its own claim's or another's. */
  readonly testsValue: boolean;
  readonly uses: readonly number[];
  readonly holdsFor?: (count: number) => boolean;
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
    if (expression.kind === 'text') return { text: () => expression.text, uses: [] };
    if (expression.kind === 'field') {
      const [position, read] = [this.positionOf(expression, before), readerOf(expression.field)];
      return { text: (bound) => read(bound[position]), uses: [position] };
    }
    const inner = expression.kind === 'join' ? expression.parts : [expression.input, expression.replacement];
    const parts = inner.map((part) => this.expression(part, before));
    const uses = parts.flatMap((part) => part.uses);
    if (expression.kind === 'join')
      return { text: (bound) => parts.reduce((text, part) => text + part.text(bound), ''), uses };
    const [input, replacement] = parts as [Compiled, Compiled];
    const pattern = this.pattern(expression.pattern);
    const text = (bound: Bound): string => {
      const result = pattern.replace(input.text(bound), replacement.text(bound));
      if (result === undefined)
        throw new ClaimUnreadable(`${this.file}, line ${expression.at.line}: RegExReplace makes too long a text`);
      return result;
    };
    return { text, uses };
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
      matches: (claim, bound) => tests.every((test) => test.matches(claim, bound)),
      testsValue: condition.tests.some(({ field }) => field.name === 'value'),
      uses: tests.flatMap(({ uses }) => uses),
      holdsFor: count && ((found) => COMPARISONS[count.comparison](found, count.number)),
    };
  }

  private test({ field, operator, operand }: Test, position: number): Pick<CompiledCondition, 'matches' | 'uses'> {
    const read = readerOf(field);
    const wanted = operator.startsWith('=');
    if (operator.endsWith('~')) {
      const pattern = this.pattern(operand);
      return { matches: (claim) => pattern.test(read(claim)) === wanted, uses: [] };
    }
    const { text, uses } = this.expression(operand, position);
    return { matches: (claim, bound) => (read(claim) === text(bound)) === wanted, uses };
  }
}
