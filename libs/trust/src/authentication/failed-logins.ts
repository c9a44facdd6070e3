import { Injectable } from '@nestjs/common';
import { isIPv6 } from 'node:net';
import { LRUCache } from 'lru-cache';
import RateLimiterMemory from 'rate-limiter-flexible/lib/RateLimiterMemory.js';
import { StsError } from '../model/errors.js';
import { TrustSettings } from '../model/settings.js';
import { TokenStore } from '../ports.js';
import { keyOf, Records } from '../records.js';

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

/** Limits wrong passwords for each IP address: across instances and, should the store fail, in this process. */
@Injectable()
export class FailedLogins {
  private readonly limiter: RateLimiterMemory;
  private readonly counted: LRUCache<string, true>;

  constructor(
    private readonly settings: TrustSettings,
    private readonly store: TokenStore,
    private readonly records: Records,
  ) {
    this.limiter = new RateLimiterMemory({ points: settings.failedLoginsPerMinute, duration: 60 });
    // The limiter has no bound of its own.
    this.counted = new LRUCache({
      max: MAX_ADDRESSES,
      dispose: (_, network) => void this.limiter.delete(network),
      noDisposeOnSet: true,
    });
  }

  async refuseIfTooMany(clientAddress: string): Promise<void> {
    const network = networkOf(clientAddress);
    const own = await this.limiter.get(network);
    const wait =
      own && own.consumedPoints >= this.settings.failedLoginsPerMinute
        ? own.msBeforeNext
        : await this.sharedWait(network);
    if (wait <= 0) return;
    const message = 'Too many logins from this IP address have failed (limits.failedLoginsPerMinute). Try again later.';
    throw new StsError('Unavailable', message, message, Math.ceil(wait / 1000));
  }

  async count(clientAddress: string): Promise<void> {
    const network = networkOf(clientAddress);
    this.counted.set(network, true);
    await this.limiter.penalty(network);
    await this.countShared(network).catch(() => undefined);
  }

  private async countShared(network: string): Promise<void> {
    const tally = await this.store.tallies?.count(keyOf('tally', `failed logins ${network}`), 1, Date.now() + 60_000);
    if (tally && tally.total >= this.settings.failedLoginsPerMinute)
      await this.records.put('limited', network, { until: tally.expiresAt }, tally.expiresAt);
  }

  private async sharedWait(network: string): Promise<number> {
    const record =
      this.store.tallies && (await this.records.get<{ until: number }>('limited', network).catch(() => undefined));
    return record ? record.until - Date.now() : 0;
  }
}
