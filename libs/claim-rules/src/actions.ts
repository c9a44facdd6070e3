import { LOCAL_AUTHORITY, ruleClaim, type Doubt, type RuleClaim, type StoreAnswer, type StoreQuery } from '#lib/trust';
import type { Bound, Compiled, RuleCompiler } from './compile.js';
import { RuleError, type Action } from './syntax.js';

export type Ask = (store: string, query: Omit<StoreQuery, 'mustKnow'>) => Promise<StoreAnswer>;

/** Makes a rule's claims for one combination. `restsOn` is set if a doubtful value made the rule apply. */
export type Make = (bound: Bound, restsOn: Doubt | undefined, ask: Ask) => RuleClaim[] | Promise<RuleClaim[]>;

function doubtIn(uses: readonly number[], bound: Bound): Doubt | undefined {
  for (const position of uses) if (bound[position]?.doubt) return bound[position].doubt;
  return undefined;
}

function fromStore(action: Action & { kind: 'store' }, compiler: RuleCompiler, file: string, origin: string): Make {
  const [store, query] = [compiler.constant(action.store, 'a store'), compiler.constant(action.query, 'a query')];
  const types = action.types.map((type) => compiler.constant(type, "a store's type"));
  const given = action.parameters.map((parameter) => compiler.expression(parameter));
  const uses = given.flatMap((it) => it.uses);
  const missing = [...query.matchAll(/\{(\d+)\}/g)].find(([, index]) => Number(index) >= given.length);
  if (missing) throw new RuleError(file, action.query.at, `no param is given for ${missing[0]}. Add one`);
  return async (bound, restsOn, ask) => {
    const answer = await ask(store, { query, parameters: given.map(({ text }) => text(bound)) });
    // Whoever chose the parameter chose whose attributes these are.
    const more = { origin, restsOn: restsOn ?? doubtIn(uses, bound) };
    return types.flatMap((type, index) =>
      (answer[index] ?? []).map((found) =>
        typeof found === 'string'
          ? ruleClaim(type, found, LOCAL_AUTHORITY, more)
          : ruleClaim(type, found.value, LOCAL_AUTHORITY, { ...more, doubt: found.doubt }),
      ),
    );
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
  return (bound, restsOn) => [
    ruleClaim(type.text(bound), value?.text(bound) ?? '', issuer?.text(bound) || LOCAL_AUTHORITY, {
      originalIssuer: originalIssuer?.text(bound) || undefined,
      valueType: valueType?.text(bound) || undefined,
      properties:
        properties.length > 0 ? Object.fromEntries(properties.map(([key, { text }]) => [key, text(bound)])) : undefined,
      doubt: value && doubtIn(value.uses, bound),
      restsOn,
      origin,
    }),
  ];
}

export function compileAction(action: Action, compiler: RuleCompiler, file: string, origin: string): Make {
  if (action.kind === 'store') return fromStore(action, compiler, file, origin);
  if (action.kind === 'new') return fromFields(action, compiler, file, origin);
  const position = compiler.positionOf(action);
  return (bound, restsOn) => {
    const claim = bound[position];
    // A doubtful value that is passed on for what it is claims nothing new.
    return claim
      ? [
          ruleClaim(claim.type, claim.value, claim.issuer, {
            ...claim,
            origin,
            restsOn: restsOn === claim.doubt ? claim.restsOn : restsOn,
          }),
        ]
      : [];
  };
}
