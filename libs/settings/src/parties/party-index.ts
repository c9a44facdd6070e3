import { hasDotSegments, Identifiers, normalizeUri, type RelyingParty } from '#lib/trust';

// A pattern that takes in all of these below an identifier is taken to be the broader of the two.
const PATHS_BELOW = ['/x', '/x/0/Y-z.y'];

function isBelow(address: string, identifier: string): boolean {
  const one = new Identifiers<true>();
  one.add(identifier, true);
  return one.find(address) === true;
}

/** Finds a party without going through the list, but for those with a pattern. */
export class PartyIndex {
  readonly listed: RelyingParty[] = [];
  private readonly identifiers = new Identifiers<number>();
  private readonly exact = new Map<string, number>();
  private readonly equivalent = new Map<string, number>();
  private readonly whole = new Set<string>();
  private readonly allPatterns: number[] = [];
  private readonly patterns: number[] = [];
  private readonly identifiersOf = new Map<number, string[]>();
  /** The parties of relyingPartiesFolder. They come last, and their order means nothing. */
  private readonly unordered = new Set<number>();
  private hasUnknown = false;

  /** An `unknown` party's address could be any, so nobody may get one by a prefix or by a later pattern. */
  add(party: RelyingParty, how: 'exact' | 'pattern' | 'identifiers' | 'unknown', isUnordered: boolean): void {
    const position = this.listed.push(party) - 1;
    if (isUnordered) this.unordered.add(position);
    if (how === 'unknown') this.hasUnknown = true;
    if (how === 'unknown' && isUnordered) this.patterns.length = 0;
    if (how === 'pattern') this.allPatterns.push(position);
    if (how === 'pattern' && !this.hasUnknown) this.patterns.push(position);
    if (how !== 'exact') return;
    const [address = '', normal] = [party.address, normalizeUri(party.address ?? '')];
    if (!this.exact.has(address)) this.exact.set(address, position);
    if (!this.equivalent.has(normal)) this.equivalent.set(normal, position);
  }

  /** For the party that is added next. Returns what is wrong with the identifier, if anything. */
  addIdentifier(identifier: string): string | undefined {
    const position = this.listed.length;
    this.whole.add(normalizeUri(identifier));
    this.identifiersOf.set(position, [...(this.identifiersOf.get(position) ?? []), identifier]);
    return this.identifiers.add(identifier, position);
  }

  /** An exact audience in any equivalent spelling, else the longest identifier. A pattern that stands before either wins. */
  readonly find = (address: string): RelyingParty | undefined => {
    const listed = this.exact.get(address);
    if (listed !== undefined) return this.listed[listed];
    // A service that compares by prefix would take such an audience for another party's.
    if (hasDotSegments(address)) return this.listed[this.equivalent.get(normalizeUri(address)) ?? -1];
    const normal = normalizeUri(address);
    const best = this.equivalent.get(normal) ?? this.identifiers.find(address) ?? Infinity;
    const matches = (position: number): boolean => [normal, address].some((it) => this.listed[position]?.matches(it));
    const first = this.patterns.find((it) => it < best && !this.unordered.has(best) && matches(it)) ?? best;
    const isNamed = first === best && (this.equivalent.has(normal) || this.whole.has(normal));
    // Beside an unknown party, a prefix or a pattern that serves nobody still keeps its addresses from broader parties.
    if (first === best && !isNamed && this.hasUnknown) return undefined;
    if (this.unordered.size === 0 || isNamed) return this.listed[first];
    const rival = this.allPatterns.find(
      (it) =>
        it !== first &&
        (this.unordered.has(it) || this.unordered.has(first)) &&
        matches(it) &&
        !this.isBroader(it, first, address),
    );
    return rival === undefined ? this.listed[first] : this.ambiguous(first, rival);
  };

  /** Whether an earlier party would get every request for this address. */
  isTaken(address: string): boolean {
    return this.exact.has(address) || this.allPatterns.some((position) => this.listed[position]?.matches(address));
  }

  /** Whether a pattern takes in the whole identifier by which that party gets the address, and not just a part of it. */
  private isBroader(pattern: number, party: number, address: string): boolean {
    const above = (this.identifiersOf.get(party) ?? []).filter((identifier) => isBelow(address, identifier));
    const samples = above.flatMap((identifier) => {
      const base = normalizeUri(identifier).replace(/[/:]$/, '');
      return PATHS_BELOW.map((path) => base + (base.includes('/') ? path : path.replaceAll('/', ':')));
    });
    return samples.length > 0 && samples.every((it) => this.listed[pattern]?.matches(it));
  }

  private ambiguous(...positions: number[]): RelyingParty | undefined {
    const [one, other] = positions.map((position) => this.listed[position]);
    const whyClosed = `both "${one?.name}" and "${other?.name}" match it, and files have no order; list both in relyingParties`;
    return one && { ...one, enabled: false, whyClosed };
  }
}
