import {
  AUTHORITATIVE,
  claimOfFact,
  factFromPort,
  isAuthoritative,
  LOCAL_AUTHORITY,
  ruleClaim,
  weakerOf,
  weaknessAmong,
  type Provenance,
  type RuleClaim,
  type StoreAnswer,
} from '#lib/trust';
import { weakestAmong, type Combination, type Ground } from './combinations.js';
import { ignoresCase, type Bound, type Compiled, type RuleCompiler } from './compile.js';
import { RuleError, type Action } from './syntax.js';

export interface RunContext {
  query(store: string, query: string, parameters: readonly string[]): Promise<StoreAnswer>;
  isAboutUser(store: string, query: string, parameters: readonly string[]): Promise<boolean>;
  /** Those of a source's claims that take part in the run. */
  admitted(claims: readonly RuleClaim[]): readonly RuleClaim[];
}

/** Makes a rule's claims for one combination. */
export type Make = (combination: Combination, run: RunContext) => RuleClaim[] | Promise<RuleClaim[]>;

function weakestOf(expressions: readonly Compiled[], bound: Bound): Provenance | undefined {
  return expressions.length === 0 ? undefined : weaknessAmong(expressions.map((it) => it.provenance(bound)));
}

/** A value that a rule only carries into its claim decides nothing: the claim is as editable as that value was. */
function standing({ isActual, grounds }: Combination, isCarried: (ground: Ground) => boolean): Partial<RuleClaim> {
  if (grounds.length === 0) return {};
  return {
    isHypothetical: !isActual,
    presence: weakestAmong(grounds.filter(isCarried)),
    decidedBy: weakestAmong(grounds.filter((ground) => !isCarried(ground))),
  };
}

function fromStore(action: Action & { kind: 'store' }, compiler: RuleCompiler, file: string, origin: string): Make {
  const [store, query] = [compiler.constant(action.store, 'a store'), compiler.constant(action.query, 'a query')];
  const types = action.types.map((type) => compiler.constant(type, "a store's type"));
  const given = action.parameters.map((parameter) => compiler.expression(parameter));
  const missing = [...query.matchAll(/\{(\d+)\}/g)].find(([, index]) => Number(index) >= given.length);
  if (missing) throw new RuleError(file, action.query.at, `no param is given for ${missing[0]}. Add one`);
  return async ({ bound, isActual, grounds }, run) => {
    const parameters = given.map(({ text }) => text(bound));
    // Whoever chose a parameter chose whose attributes these are.
    const chosen = weakestOf(given, bound);
    const isAboutUser = chosen !== undefined && isActual && (await run.isAboutUser(store, query, parameters));
    const decidedBy = weaknessAmong([weakestAmong(grounds), isAboutUser ? undefined : chosen]);
    const answer = isActual ? await run.query(store, query, parameters) : [];
    return types.flatMap((type, index) => {
      const found = run.admitted(
        (answer[index] ?? []).map((value) => claimOfFact(type, factFromPort(value), LOCAL_AUTHORITY)),
      );
      const claims = found.map((it) => ruleClaim(type, it.value, LOCAL_AUTHORITY, { ...it, origin, decidedBy }));
      if (!decidedBy) return claims;
      const provenance = { ...decidedBy, kind: isAuthoritative(decidedBy) ? 'unknown' : decidedBy.kind } as const;
      return [...claims, ruleClaim(type, '', LOCAL_AUTHORITY, { provenance, decidedBy, isHypothetical: true, origin })];
    });
  };
}

function fromFields(
  { fields, at }: Action & { kind: 'new' },
  compiler: RuleCompiler,
  file: string,
  origin: string,
): Make {
  const named = (name: string): Compiled | undefined => {
    const [first, second] = fields.filter(({ field }) => field.name === name);
    if (second) throw new RuleError(file, second.value.at, `${name} is given twice. Remove one`);
    return first && compiler.expression(first.value);
  };
  const [type, value, issuer, originalIssuer, valueType] = [
    'type',
    'value',
    'issuer',
    'originalIssuer',
    'valueType',
  ].map(named);
  if (!type) throw new RuleError(file, at, 'a new claim needs a Type');
  const properties = fields.flatMap(({ field, value: it }) =>
    field.name === 'properties' ? [[field.key, compiler.expression(it)] as const] : [],
  );
  const others = [type, issuer, originalIssuer, valueType, ...properties.map(([, it]) => it)].filter(
    (it): it is Compiled => it !== undefined && it.reads.length > 0,
  );
  const isCarried = ({ position, isTested }: Ground): boolean =>
    !isTested && value?.reads.some(([at, { name }]) => at === position && name === 'value') === true;
  return (combination) => {
    const { bound } = combination;
    const ofOthers = weakestOf(others, bound);
    const isOpen = ofOthers !== undefined && !isAuthoritative(ofOthers);
    const { isHypothetical, presence, decidedBy } = standing(combination, isCarried);
    return [
      ruleClaim(type.text(bound), value?.text(bound) ?? '', issuer?.text(bound) || LOCAL_AUTHORITY, {
        originalIssuer: originalIssuer?.text(bound) || undefined,
        valueType: valueType?.text(bound) || undefined,
        properties:
          properties.length > 0
            ? Object.fromEntries(properties.map(([key, { text }]) => [key, text(bound)]))
            : undefined,
        provenance: weakerOf(value?.provenance(bound) ?? AUTHORITATIVE, isOpen ? ofOthers : undefined),
        ignoresCase: value && ignoresCase(value, bound),
        decidedBy: isOpen ? weakerOf(ofOthers, decidedBy) : decidedBy,
        isOpen,
        isHypothetical,
        presence,
        origin,
      }),
    ];
  };
}

export function compileAction(action: Action, compiler: RuleCompiler, file: string, origin: string): Make {
  if (action.kind === 'store') return fromStore(action, compiler, file, origin);
  if (action.kind === 'new') return fromFields(action, compiler, file, origin);
  const position = compiler.positionOf(action);
  return (combination) => {
    const claim = combination.bound[position];
    const more = standing(combination, (ground) => ground.position === position);
    return claim ? [ruleClaim(claim.type, claim.value, claim.issuer, { ...claim, ...more, origin })] : [];
  };
}
