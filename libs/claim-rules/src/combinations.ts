import { weaknessAmong, type Provenance, type RuleClaim } from '#lib/trust';
import { openedBy, type Bound, type CompiledCondition } from './compile.js';

/** A value that is not authoritative, and with which a rule could cease to apply. */
export interface Ground {
  readonly provenance: Provenance;
  /** The condition whose claim has that value, and whether the rule tests it or only needs the claim to be there. */
  readonly position?: number;
  readonly isTested?: boolean;
}

/** One way in which a rule applies, or would apply if a user-editable or unknown value were different. */
export interface Combination {
  readonly bound: Bound;
  readonly isActual: boolean;
  readonly grounds: readonly Ground[];
}

type Match = Omit<Combination, 'bound'>;

const CERTAIN: Match = { isActual: true, grounds: [] };
export const NO_CONDITIONS: Combination = { bound: [], ...CERTAIN };

/** Nothing if the claim cannot meet the condition, whatever those values were. */
function match({ tests }: CompiledCondition, claim: RuleClaim, bound: Bound): Match | undefined {
  const position = bound.length;
  let isActual = !claim.isHypothetical;
  let grounds = CERTAIN.grounds;
  for (const test of tests) {
    const provenance = openedBy(test, claim, bound);
    const holds = test.matches(claim, bound);
    if (!provenance && !holds) return undefined;
    isActual &&= holds;
    if (provenance)
      grounds = [
        ...grounds,
        provenance === claim.provenance ? { provenance, position, isTested: true } : { provenance },
      ];
  }
  if (claim.presence) grounds = [...grounds, { provenance: claim.presence, position }];
  if (claim.decidedBy) grounds = [...grounds, { provenance: claim.decidedBy }];
  return grounds.length === 0 ? CERTAIN : { isActual, grounds };
}

export function weakestAmong(grounds: readonly Ground[]): Provenance | undefined {
  return grounds.length === 0 ? undefined : weaknessAmong(grounds.map(({ provenance }) => provenance));
}

/** The count is at least that of the certain matches. One uncertain match stands for any number of them. */
function matchCount({ number, holdsFor }: NonNullable<CompiledCondition['count']>, found: Match[]): Match | undefined {
  const provenance = weakestAmong(found.flatMap(({ grounds }) => grounds));
  const least = found.filter((each) => each === CERTAIN).length;
  const outcomes = (provenance ? [least, Math.max(least, number), Infinity] : [least]).map(holdsFor);
  if (!outcomes.includes(true)) return undefined;
  if (!provenance || !outcomes.includes(false)) return CERTAIN;
  return { isActual: holdsFor(found.filter(({ isActual }) => isActual).length), grounds: [{ provenance }] };
}

/** Adds to `into` every way in which a combination goes on to meet one more condition. */
export function extend(
  before: Combination,
  condition: CompiledCondition,
  candidates: readonly RuleClaim[],
  into: Combination[],
): void {
  const add = (claim: RuleClaim | undefined, { isActual, grounds }: Match): unknown =>
    into.push({
      bound: [...before.bound, claim],
      isActual: before.isActual && isActual,
      grounds: grounds.length === 0 ? before.grounds : [...before.grounds, ...grounds],
    });
  const counted: Match[] = [];
  for (const claim of candidates) {
    const found = match(condition, claim, before.bound);
    if (found && condition.count) counted.push(found);
    else if (found) add(claim, found);
  }
  const whole = condition.count && matchCount(condition.count, counted);
  if (whole) add(undefined, whole);
}
