import { foldCase } from '#lib/trust';
import type { RuleCompiler } from './compile.js';
import { constantOf, RuleError, type Condition, type Rule } from './syntax.js';
import { valueTests } from './tested-values.js';

/** The Windows domain that accounts without an entry are put in. */
export interface UsersDomain {
  readonly name: string;
  /** The settings name no domain at all. */
  readonly isGuess: boolean;
  /** It is directory.domain, and not merely the first of `domains`. */
  readonly isStated: boolean;
  /** Other domains whose users are put in it too. */
  readonly merged: readonly string[];
}

/** While the domain's name is a guess, a deny for DOMAIN\user of any other would never match. */
export function checkDomains(conditions: readonly Condition[], guessed: string, file: string): void {
  for (const { operator, operand } of conditions.flatMap(valueTests)) {
    const text = constantOf(operand) ?? '';
    const prefix = (operator.endsWith('~') ? /^(.*?[\w)\]])\\\\/ : /^([\w.-]+)\\/).exec(text)?.[1];
    if (prefix && !prefix.toLowerCase().includes(guessed.toLowerCase()) && !prefix.endsWith('[^\\\\]'))
      throw new RuleError(
        file,
        operand.at,
        `access may be denied by a name in a Windows domain, and the domain of your users is not set. Set directory.domain`,
      );
  }
}

/** A rule cannot tell two domains apart if the users of both come under the first one's name. */
export function checkMergedDomains(
  rules: readonly Rule[],
  guarding: readonly Condition[],
  { name, isStated, merged }: UsersDomain,
  file: string,
  compilerOf: (rule: Rule) => RuleCompiler,
): void {
  for (const rule of merged.length > 0 ? rules : []) {
    const conditions = rule.conditions.filter((it) => !isStated || guarding.includes(it));
    for (const { operator, operand } of conditions.flatMap(valueTests)) {
      const text = constantOf(operand) ?? '';
      const pattern = operator.endsWith('~') ? compilerOf(rule).pattern(operand).inAnyCase : undefined;
      const words = text.includes('\\') ? foldCase(text).split(/[^\w-]+/) : [];
      const other = merged.find(
        (it) => words.includes(foldCase(it)) || pattern?.test(`${it}\\_`) !== pattern?.test(`${name}\\_`),
      );
      if (other)
        throw new RuleError(
          file,
          operand.at,
          `access depends on whether a user is of ${other}, and without directory.ldap all users of the setting domains are seen in ${name}. Set directory.ldap, and list ${other} under directory.domains`,
        );
    }
  }
}
