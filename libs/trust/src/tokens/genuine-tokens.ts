import { Injectable } from '@nestjs/common';
import { Cache } from '#lib/cache';
import { InvalidToken } from '../model/errors.js';
import { CurrentSettings, type ReloadableSettings } from '../model/settings.js';
import type { GenuineToken, PresentedToken } from '../model/tokens.js';
import { Meter } from '../model/audit-record.js';
import { TokenValidator } from '../ports.js';
import { Providers } from '../providers.js';

const MAX_CACHED = 1000;
// Short, because an issuer's certificate can expire under a cached verdict.
const CACHE_SECONDS = 60;

/** Finds a token's validator, and remembers which tokens were genuine. */
@Injectable()
export class GenuineTokens {
  // A reload may withdraw trust, so each state has a cache of its own.
  private readonly caches = new WeakMap<ReloadableSettings, Cache<GenuineToken>>();

  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly providers: Providers,
    private readonly meter: Meter,
  ) {}

  async check(token: PresentedToken, clientAddress: string): Promise<GenuineToken> {
    const validator = this.providers.of(TokenValidator).find((candidate) => candidate.handles(token));
    if (!validator) throw new InvalidToken('The token is of no kind or issuer that this STS can check.');
    const fingerprint = validator.fingerprint?.(token);
    if (fingerprint === undefined) return validator.validate(token, clientAddress);

    const cache =
      this.caches.get(this.reloadable.current) ?? new Cache({ entries: MAX_CACHED, seconds: CACHE_SECONDS });
    this.caches.set(this.reloadable.current, cache);
    const cached = cache.get(fingerprint);
    this.meter.cacheLookup('validation', cached !== undefined);
    if (cached) return cached;
    const genuine = await validator.validate(token, clientAddress);
    cache.set(fingerprint, genuine);
    return genuine;
  }
}
