/** Where a value came from. */
export interface Provenance {
  readonly kind: 'authoritative' | 'user-editable' | 'unknown';
  /** For the log and for preview. It names the value's field, and never quotes the value. */
  readonly reason: string;
  /** No other user can have this value, whoever chose it. */
  readonly isUnique?: boolean;
  /** The text in it that its user chose. The value is unique only while that is whole. */
  readonly chosen?: string;
  /** Issuance rules go without most unknown values. A claim that rests on this one is left out. */
  readonly affectsIssuance?: boolean;
  /** A server does not answer, so a refusal for this reason is no verdict. */
  readonly isOutage?: boolean;
}

/** What a source says of one value of a field. */
export interface Fact {
  /** Absent: the field may hold values that the source does not show, or that its user has removed. */
  readonly value?: string;
  readonly provenance: Provenance;
  /** The source cannot tell whether the user has this value. */
  readonly isPossible?: boolean;
  /** The field has exactly one value, whatever that is. */
  readonly isPresent?: boolean;
  /** It has no value because that is another account's name. */
  readonly isWithheld?: boolean;
  /** Its source has lower-cased it, so rules match it in any ASCII letter case. */
  readonly ignoresCase?: boolean;
}

/** What an extension says of a value. Without a provenance, it is authoritative. */
export interface PortFact extends Omit<Fact, 'provenance'> {
  readonly provenance?: Provenance;
}

/** @deprecated The first form in which an extension could call a value user-editable. */
export interface Doubt {
  readonly reason: string;
  readonly isAddress: boolean;
}

export type PortValue = string | PortFact | { readonly value: string; readonly doubt: Doubt };

/** Of a value that only an administrator can set. */
export const AUTHORITATIVE: Provenance = { kind: 'authoritative', reason: '', isUnique: true };

/** Of a value whose provenance nobody asked for. */
export const NOT_READ: Provenance = { kind: 'unknown', reason: 'its provenance was not read' };

export function unknown(reason: string): Provenance {
  return { kind: 'unknown', reason };
}

export function unknownInOutage(reason: string): Provenance {
  return { kind: 'unknown', reason, affectsIssuance: true, isOutage: true };
}

export function userEditable(reason: string, isUnique: boolean = false): Provenance {
  return { kind: 'user-editable', reason, isUnique };
}

/** The facts of one field. An empty field that is not authoritative proves nothing by being empty. */
export function factsOf(values: readonly string[], provenance: Provenance, ignoresCase?: boolean): Fact[] {
  return values.length === 0 && !isAuthoritative(provenance)
    ? [{ provenance }]
    : values.map((value) => ({ value, provenance, ignoresCase }));
}

/** The facts of a search. Where its outcome could have been another, finding nothing proves nothing. */
export function restingOn(facts: readonly Fact[], basis: Provenance): readonly Fact[] {
  if (isAuthoritative(basis)) return facts;
  return facts.length === 0
    ? [{ provenance: basis }]
    : facts.map((fact) => (fact.isPossible ? fact : { ...fact, provenance: weakerOf(fact.provenance, basis) }));
}

export function withheld(reason: string): Fact {
  return { provenance: unknown(reason), isWithheld: true };
}

export function factFromPort(given: PortValue): Fact {
  if (typeof given === 'string') return { value: given, provenance: AUTHORITATIVE };
  if ('doubt' in given) return { value: given.value, provenance: userEditable(given.doubt.reason) };
  return given.provenance ? (given as Fact) : { ...given, provenance: AUTHORITATIVE };
}

export function valuesAmong(facts: readonly Fact[]): string[] {
  return facts.flatMap(({ value, isPossible }) => (value === undefined || isPossible ? [] : value));
}

/** Whether a decision may rest on the value. */
export function isAuthoritative({ kind }: Provenance): boolean {
  return kind === 'authoritative';
}

/** Whether the value may stand for its user at a relying party. */
export function mayName({ isUnique }: Provenance): boolean {
  return isUnique === true;
}

/** Whether the value may both name a user and decide. */
export function isFullyTrusted(provenance: Provenance): boolean {
  return isAuthoritative(provenance) && mayName(provenance);
}

function rankOf({ kind, isUnique }: Provenance): number {
  return kind === 'user-editable' ? (isUnique ? 2 : 4) : kind === 'unknown' ? 3 : isUnique ? 0 : 1;
}

/** The provenance of what is made from two values. */
export function weakerOf(left: Provenance, right: Provenance = AUTHORITATIVE): Provenance {
  if (left === AUTHORITATIVE || right === AUTHORITATIVE) return left === AUTHORITATIVE ? right : left;
  const [weaker, other] = rankOf(right) > rankOf(left) ? [right, left] : [left, right];
  if (!weaker.isUnique) return weaker;
  return { ...weaker, isUnique: other.isUnique, chosen: weaker.chosen ?? other.chosen };
}

/** Nothing if all of them are fully trusted. */
export function weaknessAmong(provenances: readonly (Provenance | undefined)[]): Provenance | undefined {
  const weakest = provenances.reduce<Provenance>((it, next) => weakerOf(it, next), AUTHORITATIVE);
  return isFullyTrusted(weakest) ? undefined : weakest;
}
