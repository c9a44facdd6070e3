import type { Doubt } from './doubt.js';

/** A claim as AD FS's rules see it: one value, and who says so. */
export interface RuleClaim {
  readonly type: string;
  readonly value: string;
  readonly issuer: string;
  readonly originalIssuer: string;
  readonly valueType: string;
  readonly properties: Readonly<Record<string, string>>;
  /** Its value is, or is made from, one that the user may have chosen. */
  readonly doubt?: Doubt;
  /** It would not be there but for such a value. */
  readonly restsOn?: Doubt;
  /** The rule that issued it. */
  readonly origin?: string;
}

export const AD_AUTHORITY = 'AD AUTHORITY';
export const LOCAL_AUTHORITY = 'LOCAL AUTHORITY';
export const PERMIT = 'http://schemas.microsoft.com/authorization/claims/permit';
export const DENY = 'http://schemas.microsoft.com/authorization/claims/deny';

const NO_PROPERTIES = Object.freeze({});

export function ruleClaim(type: string, value: string, issuer: string, more: Partial<RuleClaim> = {}): RuleClaim {
  const {
    originalIssuer = issuer,
    valueType = 'http://www.w3.org/2001/XMLSchema#string',
    properties = NO_PROPERTIES,
  } = more;
  return {
    type,
    value,
    issuer,
    originalIssuer,
    valueType,
    properties,
    doubt: more.doubt,
    restsOn: more.restsOn,
    origin: more.origin,
  };
}

export interface StoreQuery {
  /** As the rule has it, with {0} and {1} standing for the parameters. */
  readonly query: string;
  readonly parameters: readonly string[];
  /** The answer may decide a refusal. A store that cannot tell must throw ClaimUnreadable, not answer with nothing. */
  readonly mustKnow: boolean;
}

export type StoreValue = string | { readonly value: string; readonly doubt: Doubt };

/** One list of values for each of the rule's types. */
export type StoreAnswer = readonly (readonly StoreValue[])[];

/** Compiled claim rules. */
export interface RuleSet {
  /** Whether a rule may select input claims of this type. */
  reads(type: string): boolean;
  /** If lacking a claim of this type could let somebody in: the SIDs that it is tested for, or * for any. */
  mustKnow(type: string): readonly string[] | undefined;
  /** Throws, with the rule's place, if `problemOf` finds fault with a query. */
  checkQueries(problemOf: (store: string, query: string, types: number) => string | undefined): void;
  /** The claims that are issued. */
  run(
    input: readonly RuleClaim[],
    ask: (store: string, query: StoreQuery) => Promise<StoreAnswer>,
  ): Promise<RuleClaim[]>;
}
