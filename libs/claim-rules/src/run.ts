import { AUTHORITATIVE, ClaimUnreadable, isFullyTrusted, type RuleClaim, type Stores } from '#lib/trust';
import type { Make, RunContext } from './actions.js';
import { ClaimIndex } from './claim-index.js';
import { extend, NO_CONDITIONS, type Combination } from './combinations.js';
import type { CompiledCondition } from './compile.js';

const MAX_TESTS = 2_000_000;
const MAX_COMBINATIONS = 200_000;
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

export interface RunOptions {
  /** Issuance rules go by what is known: no user can gain from a value that the STS cannot see. */
  readonly ignoresUnknown: boolean;
  readonly mustKnow: boolean;
  readonly testedSids: readonly string[];
}

function isIgnorable({ provenance, presence }: RuleClaim): boolean {
  const weakness = isFullyTrusted(provenance) ? presence : provenance;
  return weakness?.kind === 'unknown' && !weakness.affectsIssuance;
}

/** One pass of a rule set over one user's claims, within bounds. */
export class Run implements RunContext {
  private readonly claims = new ClaimIndex();
  private readonly spent = { tests: 0, combinations: 0, claims: 0, characters: 0, queries: 0 };
  private origin = 'the input';

  constructor(
    input: readonly RuleClaim[],
    private readonly stores: Stores,
    private readonly options: RunOptions,
  ) {
    for (const claim of this.admitted(input)) this.claims.add(claim);
  }

  async through(rules: readonly CompiledRule[]): Promise<RuleClaim[]> {
    const issued: RuleClaim[] = [];
    for (const { origin, conditions, make, issues, isCopy } of rules) {
      this.origin = origin;
      // All combinations are found first, so a rule does not see its own claims.
      for (const combination of this.combinations(conditions)) {
        const made = make(combination, this);
        for (const claim of Array.isArray(made) ? made : await made) {
          if (++this.spent.claims > MAX_CLAIMS) throw this.tooMany(`${MAX_CLAIMS} claims`);
          if ((this.spent.characters += claim.type.length + claim.value.length) > MAX_CHARACTERS)
            throw this.tooMany(`${MAX_CHARACTERS} characters of claims`);
          if (!isCopy) this.claims.add(claim);
          if (issues) issued.push(claim);
        }
      }
    }
    return issued;
  }

  admitted(claims: readonly RuleClaim[]): readonly RuleClaim[] {
    if (!this.options.ignoresUnknown || !claims.some(isIgnorable)) return claims;
    return claims.flatMap((claim) => {
      if (!isIgnorable(claim)) return claim;
      const { chosen, reason } = claim.provenance;
      const provenance = chosen === undefined ? AUTHORITATIVE : { ...AUTHORITATIVE, chosen, reason };
      return claim.isHypothetical ? [] : { ...claim, provenance, presence: undefined };
    });
  }

  query(store: string, query: string, parameters: readonly string[]): ReturnType<Stores['query']> {
    if (++this.spent.queries > MAX_QUERIES) throw this.tooMany(`${MAX_QUERIES} queries`);
    const { mustKnow, testedSids } = this.options;
    return this.stores.query(store, { query, parameters, mustKnow, testedSids });
  }

  async isAboutUser(store: string, query: string, parameters: readonly string[]): Promise<boolean> {
    return (await this.stores.isAboutUser?.(store, { query, parameters, mustKnow: false })) ?? false;
  }

  private combinations(conditions: readonly CompiledCondition[]): Combination[] {
    let found = [NO_CONDITIONS];
    for (const condition of conditions) {
      const candidates = this.claims.candidates(condition);
      const cost = candidates.reduce((sum, { value }) => sum + 1 + (value.length >> 7), 0);
      const next: Combination[] = [];
      for (const combination of found) {
        if ((this.spent.tests += cost) > MAX_TESTS) throw this.tooMany(`${MAX_TESTS} tests`);
        extend(combination, condition, candidates, next);
        if (this.spent.combinations + next.length > MAX_COMBINATIONS)
          throw this.tooMany(`${MAX_COMBINATIONS} combinations`);
      }
      this.spent.combinations += next.length;
      found = next;
    }
    return found;
  }

  private tooMany(what: string): ClaimUnreadable {
    return new ClaimUnreadable(`${this.origin}: the rules pass their bound of ${what}`);
  }
}
