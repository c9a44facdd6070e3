import { AUTHORITATIVE, isAuthoritative, unknown, type Fact, type PortValue, type Provenance } from './provenance.js';

/** A claim as AD FS's rules see it: one value, and who says so. */
export interface RuleClaim {
  readonly type: string;
  readonly value: string;
  readonly issuer: string;
  readonly originalIssuer: string;
  readonly valueType: string;
  readonly properties: Readonly<Record<string, string>>;
  /** Of its value. */
  readonly provenance: Provenance;
  /** Its other fields have that provenance too. */
  readonly isOpen?: boolean;
  /** Set if its own source could as well have given no such claim, or several. */
  readonly presence?: Provenance;
  /** Set if a rule made it because of a value that is not authoritative. */
  readonly decidedBy?: Provenance;
  /** The user does not have it, but would if such a value were different. It never reaches a token. */
  readonly isHypothetical?: boolean;
  readonly ignoresCase?: boolean;
  /** The rule that issued it. */
  readonly origin?: string;
}

export const AD_AUTHORITY = 'AD AUTHORITY';
export const LOCAL_AUTHORITY = 'LOCAL AUTHORITY';
export const PERMIT = 'http://schemas.microsoft.com/authorization/claims/permit';
export const DENY = 'http://schemas.microsoft.com/authorization/claims/deny';

const NO_PROPERTIES = Object.freeze({});

const NOT_STATED = unknown('no source states where the value came from');

export type ClaimDetails = Partial<RuleClaim> & Pick<RuleClaim, 'provenance'>;

export function ruleClaim(
  type: string,
  value: string,
  issuer: string,
  more: ClaimDetails = { provenance: NOT_STATED },
): RuleClaim {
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
    provenance: more.provenance ?? NOT_STATED,
    isOpen: more.isOpen,
    presence: more.presence,
    decidedBy: more.decidedBy,
    isHypothetical: more.isHypothetical,
    ignoresCase: more.ignoresCase,
    origin: more.origin,
  };
}

export function claimOfFact(
  type: string,
  { value, provenance, isPossible, isPresent, ignoresCase }: Fact,
  issuer: string,
): RuleClaim {
  return ruleClaim(type, value ?? '', issuer, {
    // Of a possible claim the value is known, and only its presence is not.
    provenance: isPossible ? AUTHORITATIVE : provenance,
    presence: isPresent || isAuthoritative(provenance) ? undefined : provenance,
    isHypothetical: isPossible || (value === undefined && !isPresent),
    ignoresCase,
  });
}

export interface StoreQuery {
  /** As the rule has it, with {0} and {1} standing for the parameters. */
  readonly query: string;
  readonly parameters: readonly string[];
  /** The answer may decide a refusal. A store that cannot tell must throw ClaimUnreadable, or answer with a Fact that says so. */
  readonly mustKnow: boolean;
  /** The SIDs that the rules test for, with * if they test for others by a pattern. */
  readonly testedSids?: readonly string[];
  /** The groups for whose members a rule may refuse. */
  readonly deniedGroups?: readonly string[];
  /** The relying party that the rules run for: its first identifier, or its pattern. */
  readonly party?: string;
}

/** One list of values for each of the rule's types. */
export type StoreAnswer = readonly (readonly PortValue[])[];

/** What the built-in stores answer. */
export type StoreFacts = readonly (readonly Fact[])[];

/** The attribute stores, as one run of rules for one user sees them. */
export interface Stores {
  query(store: string, query: StoreQuery): Promise<StoreAnswer>;
  /** Whether the store answers by the user's account id, whatever name the parameters hold. */
  isAboutUser?(store: string, query: StoreQuery): Promise<boolean>;
}

/** Compiled claim rules. */
/** Enough of a rule to tell an operator that it has changed. */
export interface RuleOutline {
  readonly name?: string;
  readonly line: number;
  /** The same for rules that do the same. */
  readonly digest: string;
}

export interface RuleSet {
  readonly file: string;
  readonly outline: readonly RuleOutline[];
  /** Whether a rule may select input claims of this type. */
  reads(type: string): boolean;
  /** The same, but a rule that passes on every claim does not count. */
  selects(type: string): boolean;
  /** The types that conditions name, and that no rule makes. */
  readonly inputTypes: readonly string[];
  /** The SIDs that the rules name, with * if they may refuse by a pattern of SIDs. */
  readonly testedSids: readonly string[];
  readonly mayDeny: boolean;
  /** The groups, by name or SID, for whose members a rule may refuse. */
  readonly deniedGroups: readonly string[];
  /** Those of them that are written with a domain where the query gives none, or the other way round. */
  readonly misformedGroups: readonly string[];
  /** Throws, with the rule's place, if `problemOf` finds fault with a query. */
  checkQueries(problemOf: (store: string, query: string, types: number) => string | undefined): void;
  /** The claims that are issued, hypothetical ones among them. */
  run(input: readonly RuleClaim[], stores: Stores): Promise<RuleClaim[]>;
}
