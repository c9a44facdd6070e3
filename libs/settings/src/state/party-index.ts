import { Identifiers, type RelyingParty } from '#lib/trust';

/** Finds a party without going through the list, but for those with a pattern. */
export class PartyIndex {
  readonly listed: RelyingParty[] = [];
  readonly identifiers = new Identifiers<number>();
  private readonly exact = new Map<string, number>();
  private readonly patterns: number[] = [];

  add(party: RelyingParty, how: 'exact' | 'pattern' | 'identifiers'): void {
    const position = this.listed.push(party) - 1;
    if (how === 'pattern') this.patterns.push(position);
    if (how === 'exact') this.exact.set(party.address ?? '', position);
  }

  /** An exact audience, else the longest identifier. A pattern that stands before either wins. */
  readonly find = (address: string): RelyingParty | undefined => {
    const best = this.exact.get(address) ?? this.identifiers.find(address) ?? Infinity;
    return this.listed[
      this.patterns.find((position) => position < best && this.listed[position]?.matches(address)) ?? best
    ];
  };

  /** Whether an earlier party would get every request for this address. */
  isTaken(address: string): boolean {
    return this.exact.has(address) || this.patterns.some((position) => this.listed[position]?.matches(address));
  }
}
