import { basename } from 'node:path';
import type { RuleSet } from '#lib/trust';
import { compileAction } from './actions.js';
import { checkInputs, guardingConditions, sidsIn } from './check-inputs.js';
import { RuleCompiler } from './compile.js';
import { parseRules } from './parse.js';
import type { Pattern } from './patterns/pattern.js';
import { Run, type CompiledRule } from './run.js';
import { constantOf, RuleError, typeSelectedBy, typesMadeBy, type Rule } from './syntax.js';

export { parseRules, RuleError };
export { Pattern } from './patterns/pattern.js';
export { constantOf, typeSelectedBy, typesMadeBy, type Rule } from './syntax.js';

/** A party's claim rules, its authorization rules, or a partner's. */
export type RulePurpose = 'claims' | 'authorization' | 'partner';

/** Compiles the rule sets of one loading of the settings. Partners' rules go first. */
export class RuleSets {
  private readonly patterns = new Map<string, Pattern>();
  private readonly fromPartners = new Set<string>();
  private readonly parsed = new Map<string, Rule[]>();

  compile(text: string, file: string, purpose: RulePurpose): RuleSet {
    const rules = this.parsed.get(text) ?? parseRules(text, file);
    this.parsed.set(text, rules);
    const compilerOf = (rule: Rule): RuleCompiler => new RuleCompiler(rule, file, this.patterns);
    const compiled = rules.map((rule): CompiledRule => {
      const { at, name, action, issues } = rule;
      const origin = `${basename(file)}, line ${at.line}${name ? ` (${name})` : ''}`;
      const compiler = compilerOf(rule);
      return {
        origin,
        issues,
        isCopy: action.kind === 'copy',
        conditions: compiler.conditions(),
        make: compileAction(action, compiler, file, origin),
      };
    });
    const guarding = purpose === 'authorization' ? guardingConditions(rules) : [];
    if (purpose === 'partner') for (const type of rules.flatMap(typesMadeBy)) this.fromPartners.add(type ?? '');
    else checkInputs(rules, guarding, this.fromPartners, file, compilerOf);

    const selected = new Set(rules.flatMap(({ conditions }) => conditions.map(typeSelectedBy)));
    const mustKnow = guarding.length > 0;
    return {
      reads: (type) => selected.has(type) || selected.has(undefined),
      mustKnow(type) {
        const named = guarding
          .filter(
            (condition) =>
              typeSelectedBy(condition) === type ||
              (sidsIn(condition).length > 0 && typeSelectedBy(condition) === undefined && type.endsWith('/groupsid')),
          )
          .map(sidsIn);
        return named.length === 0 ? undefined : named.flatMap((sids) => (sids.length > 0 ? sids : ['*']));
      },
      checkQueries: (problemOf) => checkQueries(rules, file, problemOf),
      run: (input, ask) =>
        new Run(input, (store, { query, parameters }) => ask(store, { query, parameters, mustKnow })).through(compiled),
    };
  }
}

function checkQueries(rules: readonly Rule[], file: string, problemOf: Parameters<RuleSet['checkQueries']>[0]): void {
  for (const { action } of rules) {
    const problem =
      action.kind === 'store' &&
      problemOf(constantOf(action.store) ?? '', constantOf(action.query) ?? '', action.types.length);
    if (problem) throw new RuleError(file, action.at, problem);
  }
}
