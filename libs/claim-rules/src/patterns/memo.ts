const MAX_VALUES = 65_536;
const MAX_VALUE_LENGTH = 512;
const MAX_BYTES = 32_000_000;
const BYTES_OF_ENTRY = 80;
const [NO, YES] = [1, 2];

/**
 * What patterns have made of values. Users share their groups, so the same values come again and again. Each value has one
 * number for all patterns, and a verdict takes one byte, so there is room for many users' worth before it starts anew.
 */
class Memo {
  private numbers = new Map<string, number>();
  private verdicts = new WeakMap<object, Uint8Array>();
  private results = new WeakMap<object, Map<string, string>>();
  private bytes = 0;

  test(pattern: object, value: string, work: () => boolean): boolean {
    if (value.length > MAX_VALUE_LENGTH) return work();
    const number = this.numbers.get(value) ?? this.add(value);
    let verdicts = this.verdicts.get(pattern);
    if (verdicts?.[number]) return verdicts[number] === YES;
    if (!verdicts || number >= verdicts.length) {
      const longer = new Uint8Array(Math.min(MAX_VALUES, 2 * number + 16));
      longer.set(verdicts ?? []);
      this.bytes += longer.length - (verdicts?.length ?? 0);
      this.verdicts.set(pattern, (verdicts = longer));
    }
    const isMatch = work();
    verdicts[number] = isMatch ? YES : NO;
    if (this.bytes > MAX_BYTES) this.clear();
    return isMatch;
  }

  replace(pattern: object, key: string, work: () => string): string {
    const results = this.results.get(pattern) ?? new Map<string, string>();
    const known = results.get(key);
    if (known !== undefined) return known;
    const result = work();
    if (Math.max(key.length, result.length) > MAX_VALUE_LENGTH) return result;
    this.results.set(pattern, results.set(copyOf(key), copyOf(result)));
    this.bytes += BYTES_OF_ENTRY + key.length + result.length;
    if (this.bytes > MAX_BYTES) this.clear();
    return result;
  }

  private add(value: string): number {
    if (this.numbers.size === MAX_VALUES) this.clear();
    this.bytes += BYTES_OF_ENTRY + value.length;
    return this.numbers.set(copyOf(value), this.numbers.size).size - 1;
  }

  private clear(): void {
    [this.numbers, this.verdicts, this.results, this.bytes] = [new Map(), new WeakMap(), new WeakMap(), 0];
  }
}

/** A slice of a request's text would keep the whole request in memory. */
const copyOf = (text: string): string => structuredClone(text);

export const memo = new Memo();
