import { Injectable } from '@nestjs/common';
import { createCache, type Cache } from 'cache-manager';
import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import { InvalidToken } from '../model/errors.js';
import { Live, type LiveState } from '../model/settings.js';
import type { GenuineToken, PresentedToken } from '../model/tokens.js';
import { Meter } from '../model/trail.js';
import { TokenValidator } from '../ports.js';
import { Providers } from '../providers.js';

const MAX_CACHED = 1000;
// Short, because an issuer's certificate can expire under a cached verdict.
const CACHE_MILLISECONDS = 60_000;

function newCache(): Cache {
  const store = new Keyv({ store: new LRUCache<string, object>({ max: MAX_CACHED }), useKeyPrefix: false });
  store.serialize = undefined;
  store.deserialize = undefined;
  return createCache({ stores: [store], ttl: CACHE_MILLISECONDS });
}

/** Finds a token's validator, and remembers which tokens were genuine. */
@Injectable()
export class GenuineTokens {
  // A reload may withdraw trust, so each state has a cache of its own.
  private readonly caches = new WeakMap<LiveState, Cache>();

  constructor(
    private readonly live: Live,
    private readonly providers: Providers,
    private readonly meter: Meter,
  ) {}

  async check(token: PresentedToken, source: string): Promise<GenuineToken> {
    const validator = this.providers.of(TokenValidator).find((candidate) => candidate.handles(token));
    if (!validator) throw new InvalidToken('The token is of no kind or issuer that this STS can check.');
    const fingerprint = validator.fingerprint?.(token);
    if (fingerprint === undefined) return validator.validate(token, source);

    const cache = this.caches.get(this.live.current) ?? newCache();
    this.caches.set(this.live.current, cache);
    const cached = await cache.get<GenuineToken>(fingerprint);
    this.meter.cacheLookup('validation', cached !== undefined);
    return cached ?? cache.set(fingerprint, await validator.validate(token, source));
  }
}
