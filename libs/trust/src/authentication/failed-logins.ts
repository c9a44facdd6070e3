import { Injectable } from '@nestjs/common';
import { isIPv6 } from 'node:net';
import { LRUCache } from 'lru-cache';
import RateLimiterMemory from 'rate-limiter-flexible/lib/RateLimiterMemory.js';
import { StsError } from '../model/errors.js';
import { TrustSettings } from '../model/settings.js';

const MAX_ADDRESSES = 50_000;

/** An IPv6 subscriber has a whole /64, so that is the unit. */
function networkOf(address: string): string {
  if (address.includes('.') || !isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(':');
}

/** Limits wrong passwords for each source address, in this process. */
@Injectable()
export class FailedLogins {
  private readonly limiter: RateLimiterMemory;
  private readonly counted: LRUCache<string, true>;

  constructor(private readonly settings: TrustSettings) {
    this.limiter = new RateLimiterMemory({ points: settings.failedLoginsPerMinute, duration: 60 });
    // The limiter has no bound of its own.
    this.counted = new LRUCache({
      max: MAX_ADDRESSES,
      dispose: (_, network) => void this.limiter.delete(network),
      noDisposeOnSet: true,
    });
  }

  async refuseIfTooMany(source: string): Promise<void> {
    const state = await this.limiter.get(networkOf(source));
    if (!state || state.consumedPoints < this.settings.failedLoginsPerMinute || state.msBeforeNext <= 0) return;
    const message = 'Too many logins from this address have failed (limits.failedLoginsPerMinute). Try again later.';
    throw new StsError('Unavailable', message, message, Math.ceil(state.msBeforeNext / 1000));
  }

  async count(source: string): Promise<void> {
    const network = networkOf(source);
    this.counted.set(network, true);
    await this.limiter.penalty(network);
  }
}
