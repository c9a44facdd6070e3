import { LRUCache } from 'lru-cache';
import { SharedCalls } from './shared-calls.js';

export interface CacheLimits {
  readonly entries: number;
  /** By default, a value stays until it is pushed out. */
  readonly seconds?: number;
  /** For values that can be large: the size of all of them, as JSON. */
  readonly characters?: number;
}

interface Entry<Value> {
  readonly value: Value;
  readonly until: number;
}

/** A bounded cache. Its values age by the monotonic clock, so that setting the wall clock keeps none alive. */
export class Cache<Value> {
  private readonly entries: LRUCache<string, Entry<Value>>;
  private readonly calls = new SharedCalls<Value>();
  private readonly seconds: number;
  private clearings = 0;

  constructor({ entries, seconds = Infinity, characters }: CacheLimits) {
    this.seconds = seconds;
    this.entries = new LRUCache({
      max: entries,
      maxSize: characters,
      sizeCalculation: characters ? (entry, key) => JSON.stringify(entry).length + key.length : undefined,
    });
  }

  get(key: string): Value | undefined {
    return this.entryOf(key)?.value;
  }

  set(key: string, value: Value, seconds: number = this.seconds): void {
    if (seconds > 0) this.entries.set(key, { value, until: performance.now() + seconds * 1000 });
  }

  /** Reads of one key share one call. Its answer ages from the moment of asking, and a failure is not kept. */
  async read(key: string, ask: () => Promise<Value>, seconds: number = this.seconds): Promise<Value> {
    const entry = this.entryOf(key);
    if (entry) return entry.value;
    return this.calls.run(key, async () => {
      const [askedAt, clearings] = [performance.now(), this.clearings];
      const value = await ask();
      if (clearings === this.clearings) this.set(key, value, seconds - (performance.now() - askedAt) / 1000);
      return value;
    });
  }

  delete(key: string): void {
    this.entries.delete(key);
  }

  /** The answers that are on their way are not kept either. */
  clear(): void {
    this.clearings++;
    this.entries.clear();
    this.calls.clear();
  }

  private entryOf(key: string): Entry<Value> | undefined {
    const entry = this.entries.get(key);
    return entry && entry.until > performance.now() ? entry : undefined;
  }
}
