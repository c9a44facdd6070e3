/** What inspect finds. The facts are what the input says of itself; only `signature` and `refusal` are checked. */
export interface Explanation {
  readonly kind: string;
  readonly facts: Readonly<Record<string, string | readonly string[] | undefined>>;
  readonly claims?: Readonly<Record<string, readonly string[]>>;
  readonly signature?: string;
  readonly refusal?: string;
  /** Said when there is no refusal. */
  readonly verdict?: string;
}

export const NOT_JUDGED = 'Give --config to learn whether an STS would accept it.';

export const timeOf = (instant: number | undefined): string | undefined =>
  instant ? new Date(instant).toJSON() : undefined;
