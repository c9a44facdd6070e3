import { ClaimUnreadable, type Doubt, type RuleClaim } from '#lib/trust';
import type { Ask, Make } from './actions.js';
import type { Bound, CompiledCondition } from './compile.js';

const MAX_STEPS = 200_000;
const MAX_CLAIMS = 10_000;
const MAX_CHARACTERS = 2_000_000;
const MAX_QUERIES = 100;

export interface CompiledRule {
  readonly origin: string;
  readonly conditions: readonly CompiledCondition[];
  readonly make: Make;
  readonly issues: boolean;
  /** A copy is among the claims already. */
  readonly isCopy: boolean;
}

interface Combination {
  readonly bound: Bound;
  readonly restsOn: Doubt | undefined;
}

const NONE: readonly RuleClaim[] = [];

/** An address that its user typed decides nothing. Other attributes of their choice are the rule writer's to judge. */
const addressDoubt = (claim: RuleClaim | undefined): Doubt | undefined =>
  claim?.doubt?.isAddress ? claim.doubt : undefined;

/** One pass of a rule set over one user's claims, within bounds. */
export class Run {
  private readonly claims: RuleClaim[] = [];
  private readonly byType = new Map<string, RuleClaim[]>();
  private readonly spent = { steps: 0, claims: 0, characters: 0, queries: 0 };
  private origin = 'the input';

  constructor(
    input: readonly RuleClaim[],
    private readonly askStore: Ask,
  ) {
    for (const claim of input) this.keep(claim);
  }

  async through(rules: readonly CompiledRule[]): Promise<RuleClaim[]> {
    const issued: RuleClaim[] = [];
    for (const { origin, conditions, make, issues, isCopy } of rules) {
      this.origin = origin;
      // All combinations are found first, so a rule does not see its own claims.
      for (const { bound, restsOn } of this.combinations(conditions)) {
        const made = make(bound, restsOn, this.ask);
        for (const claim of Array.isArray(made) ? made : await made) {
          if (++this.spent.claims > MAX_CLAIMS) throw this.tooMany(`${MAX_CLAIMS} claims`);
          if ((this.spent.characters += claim.type.length + claim.value.length) > MAX_CHARACTERS)
            throw this.tooMany(`${MAX_CHARACTERS} characters of claims`);
          if (!isCopy) this.keep(claim);
          if (issues) issued.push(claim);
        }
      }
    }
    return issued;
  }

  private readonly ask: Ask = (store, query) => {
    if (++this.spent.queries > MAX_QUERIES) throw this.tooMany(`${MAX_QUERIES} queries`);
    return this.askStore(store, query);
  };

  private combinations(conditions: readonly CompiledCondition[]): Combination[] {
    let found: Combination[] = [{ bound: [], restsOn: undefined }];
    for (const condition of conditions) {
      const next: Combination[] = [];
      for (const combination of found) this.extend(combination, condition, next);
      found = next;
    }
    return found;
  }

  private extend(
    { bound, restsOn }: Combination,
    { type, matches, testsValue, uses, holdsFor }: CompiledCondition,
    into: Combination[],
  ): void {
    const matching = (type === undefined ? this.claims : (this.byType.get(type) ?? NONE)).filter((claim) => {
      if ((this.spent.steps += 1 + (claim.value.length >> 7)) > MAX_STEPS)
        throw this.tooMany(`${MAX_STEPS} combinations`);
      return matches(claim, bound);
    });
    const before = restsOn ?? uses.map((position) => addressDoubt(bound[position])).find(Boolean);
    const through = (claim: RuleClaim): Doubt | undefined =>
      claim.restsOn ?? (testsValue ? addressDoubt(claim) : undefined);
    if (!holdsFor)
      for (const claim of matching) into.push({ bound: [...bound, claim], restsOn: before ?? through(claim) });
    else if (holdsFor(matching.length)) {
      const doubts = matching.flatMap((claim) => through(claim) ?? []);
      into.push({
        bound: [...bound, undefined],
        restsOn: before ?? (holdsFor(matching.length - doubts.length) ? undefined : doubts[0]),
      });
    }
  }

  private keep(claim: RuleClaim): void {
    this.claims.push(claim);
    const alike = this.byType.get(claim.type);
    if (alike) alike.push(claim);
    else this.byType.set(claim.type, [claim]);
  }

  private tooMany(what: string): ClaimUnreadable {
    return new ClaimUnreadable(`${this.origin}: the rules pass their bound of ${what}`);
  }
}
