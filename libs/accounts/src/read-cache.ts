import { createCache } from 'cache-manager';
import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import { Meter } from '#lib/trust';

const MAX_ANSWERS = 30_000;
const MAX_CHARACTERS = 16_000_000;

function boundedStore(): Keyv {
  const entries = new LRUCache<string, { readonly expires: number }>({
    max: MAX_ANSWERS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (entry, key) => JSON.stringify(entry).length + key.length,
  });
  const store = {
    get: (key: string) => entries.get(key),
    set: (key: string, entry: { expires: number }) => entry.expires > Date.now() && entries.set(key, entry),
    delete: (key: string) => entries.delete(key),
    clear: () => entries.clear(),
  };
  return Object.assign(new Keyv({ store, useKeyPrefix: false }), { serialize: undefined, deserialize: undefined });
}

export interface CacheOptions {
  /** No stored answer may be used. */
  readonly fresh?: boolean;
  /** By default the cache's own. */
  readonly seconds?: number;
  /** Something that lives as long as one request, such as its principal. */
  readonly request?: object;
}

/** Answers about accounts. Reads of one key that run at the same time share one call, and a failure is never kept. */
export class ReadCache {
  private readonly cache = createCache({ stores: [boundedStore()] });
  /** With the cache switched off, one request still asks each question only once. */
  private readonly ofRequest = new WeakMap<object, Map<string, Promise<unknown>>>();

  constructor(
    private readonly seconds: number,
    private readonly meter: Meter,
  ) {}

  read<Answer>(key: string, ask: () => Promise<Answer>, options: CacheOptions = {}): Promise<Answer> {
    const { request, fresh = false, seconds = this.seconds } = options;
    const known = request && this.ofRequest.get(request)?.get(key);
    if (known) return known as Promise<Answer>;
    const answer = this.wrap(key, ask, fresh, seconds);
    if (request && seconds === 0) this.keepFor(request, key, answer);
    return answer;
  }

  /** Has every read for this request get that answer. */
  keepFor(request: object, key: string, answer: Promise<unknown>): void {
    this.ofRequest.set(request, (this.ofRequest.get(request) ?? new Map()).set(key, answer));
  }

  clear(): void {
    void this.cache.clear();
  }

  private async wrap<Answer>(
    key: string,
    ask: () => Promise<Answer>,
    fresh: boolean,
    seconds: number,
  ): Promise<Answer> {
    if (fresh) await this.cache.del(key);
    let askedAt: number | undefined;
    // The answer is boxed, because cache-manager takes undefined for a miss. It takes a lifetime of 0 for "for ever".
    const { answer } = await this.cache.wrap(
      key,
      async () => {
        askedAt = Date.now();
        return { answer: await ask() };
      },
      () => (askedAt ?? 0) + seconds * 1000 - Date.now() || -1,
    );
    this.meter.cacheLookup('claims', askedAt === undefined);
    return answer;
  }
}
