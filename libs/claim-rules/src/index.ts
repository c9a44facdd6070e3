import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { DENY, type RuleOutline, type RuleSet } from '#lib/trust';
import { compileAction } from './actions.js';
import { checkDomains, checkMergedDomains, type UsersDomain } from './check-domains.js';
import { checkInputs, guardingConditions } from './check-inputs.js';
import { RuleCompiler } from './compile.js';
import { deniedNames, type DeniedName } from './denied-names.js';
import { parseRules } from './parse.js';
import type { Pattern } from './patterns/pattern.js';
import { Run, type CompiledRule } from './run.js';
import { misformedGroups, testedGroups, testedSids } from './tested-values.js';
import { constantOf, RuleError, typeSelectedBy, typesMadeBy, type Condition, type Rule } from './syntax.js';

export { parseRules, RuleError, type DeniedName };
export { Pattern } from './patterns/pattern.js';
export { constantOf, typeSelectedBy, typesMadeBy, type Rule } from './syntax.js';

/** A party's claim rules, its authorization rules, additional authentication rules, or a partner's. */
export type RulePurpose = 'claims' | 'authorization' | 'second factor' | 'partner';

/** What doctor asks of a rule set, and no request does. */
export interface Analysis {
  readonly deniedNames: readonly DeniedName[];
  /** The types that its rules issue or add; undefined stands for one that is not known before they run. */
  readonly madeTypes: readonly (string | undefined)[];
  readonly issuesDeny: boolean;
}

const SOURCES = new WeakMap<RuleSet, readonly [rules: readonly Rule[], guarding: readonly Condition[]]>();

export function analysisOf(ruleSet: RuleSet): Analysis {
  const source = SOURCES.get(ruleSet);
  if (!source) throw new Error(`${ruleSet.file} was not compiled here`);
  const [rules, guarding] = source;
  return {
    deniedNames: deniedNames(rules, guarding),
    madeTypes: rules.flatMap(typesMadeBy),
    issuesDeny: rules.some((rule) => rule.issues && typesMadeBy(rule).some((type) => type?.toLowerCase() === DENY)),
  };
}

/** Compiles the rule sets of one loading of the settings. Partners' rules go first. */
export class RuleSets {
  private readonly patterns = new Map<string, Pattern>();
  private readonly fromPartners = new Set<string>();
  private readonly parsed = new Map<string, Rule[]>();

  constructor(private readonly domain?: UsersDomain) {}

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
    const guarding =
      purpose === 'second factor'
        ? rules.flatMap(({ conditions }) => conditions)
        : purpose === 'authorization'
          ? guardingConditions(rules)
          : [];
    if (purpose === 'partner') for (const type of rules.flatMap(typesMadeBy)) this.fromPartners.add(type ?? '');
    else checkInputs(rules, purpose === 'claims', guarding, this.fromPartners, file, compilerOf);

    const selected = new Set(rules.flatMap(({ conditions }) => conditions.map(typeSelectedBy)));
    const made = new Set(rules.flatMap((rule) => (rule.action.kind === 'copy' ? [] : typesMadeBy(rule))));
    const selectsAny = rules.some(({ conditions, action }) =>
      conditions.some((it) => typeSelectedBy(it) === undefined && (it.tests.length > 0 || action.kind !== 'copy')),
    );
    if (this.domain?.isGuess) checkDomains(guarding, this.domain.name, file);
    if (this.domain && (purpose === 'authorization' || purpose === 'second factor'))
      checkMergedDomains(rules, guarding, this.domain, file, compilerOf);
    const options = {
      ignoresUnknown: purpose === 'claims',
      mustKnow: guarding.length > 0,
      testedSids: testedSids(rules, guarding),
    };
    const ruleSet: RuleSet = {
      file,
      get outline() {
        return rules.map(outlineOf);
      },
      reads: (type) => selected.has(type) || selected.has(undefined),
      selects: (type) => selected.has(type) || selectsAny,
      inputTypes: [...selected].flatMap((type) => (type === undefined || made.has(type) ? [] : type)),
      testedSids: options.testedSids,
      mayDeny: options.mustKnow,
      deniedGroups: testedGroups(rules, guarding),
      misformedGroups: misformedGroups(rules, guarding),
      checkQueries: (problemOf) => checkQueries(rules, file, problemOf),
      run: (input, stores) => new Run(input, stores, options).through(compiled),
    };
    SOURCES.set(ruleSet, [rules, guarding]);
    return ruleSet;
  }
}

function outlineOf({ name, at, ...rule }: Rule): RuleOutline {
  const withoutPlaces = JSON.stringify(rule, (key, value: unknown) => (key === 'at' ? undefined : value));
  return { name, line: at.line, digest: hash('sha256', withoutPlaces, 'base64') };
}

function checkQueries(rules: readonly Rule[], file: string, problemOf: Parameters<RuleSet['checkQueries']>[0]): void {
  for (const { action } of rules) {
    const problem =
      action.kind === 'store' &&
      problemOf(constantOf(action.store) ?? '', constantOf(action.query) ?? '', action.types.length);
    if (problem) throw new RuleError(file, action.at, problem);
  }
}
