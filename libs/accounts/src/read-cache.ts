import { Cache } from '#lib/cache';
import { Meter } from '#lib/trust';

const MAX_ANSWERS = 30_000;
const MAX_CHARACTERS = 16_000_000;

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
  private readonly cache = new Cache<unknown>({ entries: MAX_ANSWERS, characters: MAX_CHARACTERS });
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
    this.cache.clear();
  }

  private async wrap<Answer>(
    key: string,
    ask: () => Promise<Answer>,
    fresh: boolean,
    seconds: number,
  ): Promise<Answer> {
    if (fresh) this.cache.delete(key);
    let isHit = true;
    const answer = await this.cache.read(key, () => ((isHit = false), ask()), seconds);
    this.meter.cacheLookup('claims', isHit);
    return answer as Answer;
  }
}
