import { hasDotSegments, Identifiers, normalizeUri, type RelyingParty } from '#lib/trust';

/** Finds a party without going through the list, but for those with a pattern. */
export class PartyIndex {
  readonly listed: RelyingParty[] = [];
  private readonly identifiers = new Identifiers<number>();
  private readonly exact = new Map<string, number>();
  private readonly equivalent = new Map<string, number>();
  private readonly whole = new Set<string>();
  private readonly allPatterns: number[] = [];
  private readonly patterns: number[] = [];
  private hasUnknown = false;

  /** An `unknown` party's address could be any, so nobody may get one by a prefix or by a later pattern. */
  add(party: RelyingParty, how: 'exact' | 'pattern' | 'identifiers' | 'unknown'): void {
    const position = this.listed.push(party) - 1;
    if (how === 'unknown') this.hasUnknown = true;
    if (how === 'pattern') this.allPatterns.push(position);
    if (how === 'pattern' && !this.hasUnknown) this.patterns.push(position);
    if (how !== 'exact') return;
    const normal = normalizeUri(party.address ?? '');
    this.exact.set(party.address ?? '', position);
    if (!this.equivalent.has(normal)) this.equivalent.set(normal, position);
  }

  /** For the party that is added next. Returns what is wrong with the identifier, if anything. */
  addIdentifier(identifier: string): string | undefined {
    this.whole.add(normalizeUri(identifier));
    return this.identifiers.add(identifier, this.listed.length);
  }

  /** An exact audience in any equivalent spelling, else the longest identifier. A pattern that stands before either wins. */
  readonly find = (address: string): RelyingParty | undefined => {
    const listed = this.exact.get(address);
    if (listed !== undefined) return this.listed[listed];
    // A service that compares by prefix would take such an audience for another party's.
    if (hasDotSegments(address)) return this.listed[this.equivalent.get(normalizeUri(address)) ?? -1];
    const normal = normalizeUri(address);
    const mayBePrefix = !this.hasUnknown || this.whole.has(normal);
    const best = this.equivalent.get(normal) ?? (mayBePrefix ? this.identifiers.find(address) : undefined) ?? Infinity;
    const matches = (position: number): boolean =>
      position < best && [normal, address].some((spelling) => this.listed[position]?.matches(spelling));
    return this.listed[this.patterns.find(matches) ?? best];
  };

  /** Whether an earlier party would get every request for this address. */
  isTaken(address: string): boolean {
    return this.exact.has(address) || this.allPatterns.some((position) => this.listed[position]?.matches(address));
  }
}
