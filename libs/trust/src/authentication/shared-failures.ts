import { Injectable } from '@nestjs/common';
import { TrustSettings } from '../model/settings.js';
import { TokenStore } from '../ports.js';
import { keyOf } from '../records.js';

export const WINDOW_MILLISECONDS = 60_000;
// Short, because an instance that dies leaves its attempts in the count.
const RUNNING_MILLISECONDS = 15_000;

// A stale password is often close to the present one, so the store gets too little of its digest to confirm a guess.
const MARK_LENGTH = 4;

const failuresKey = (network: string): string => keyOf('tally', `failed logins ${network}`);
const nothing = (): undefined => undefined;

/** The failed and the running logins of all instances. If the store fails, only each instance's own count holds. */
@Injectable()
export class SharedFailures {
  constructor(
    private readonly settings: TrustSettings,
    private readonly store: TokenStore,
  ) {}

  /** The milliseconds until the network may try again. Nothing if it is within its limit. */
  async waitOf(network: string): Promise<number | undefined> {
    const { tallies } = this.store;
    if (!tallies || (await this.failuresOf(network)) < this.settings.failedLoginsPerMinute) return undefined;
    const tally = await tallies.count(failuresKey(network), 0, Date.now() + 1).catch(nothing);
    return tally ? tally.expiresAt - Date.now() : WINDOW_MILLISECONDS;
  }

  /** Counts an attempt as running, and returns what ends that. Nothing if its failure could pass the limit. */
  async reserve(network: string): Promise<(() => void) | undefined> {
    const [{ tallies }, key] = [this.store, keyOf('tally', `running logins ${network}`)];
    const running = await tallies?.count(key, 1, Date.now() + RUNNING_MILLISECONDS).catch(nothing);
    if (!tallies || !running) return nothing;
    const endsAt = performance.now() + running.expiresAt - Date.now();
    const release = (): void => {
      if (performance.now() < endsAt) tallies.count(key, -1, Date.now() + 1).catch(nothing);
    };
    // In this order: an attempt becomes a failure before it stops running.
    const hasRoom = running.total + (await this.failuresOf(network)) <= this.settings.failedLoginsPerMinute;
    return hasRoom ? release : void release();
  }

  async count(network: string, guess: string): Promise<void> {
    const [{ tallies }, until] = [this.store, Date.now() + WINDOW_MILLISECONDS];
    try {
      if (
        tallies &&
        (await this.store.add(keyOf('tally', `failed login ${network} ${guess.slice(0, MARK_LENGTH)}`), '1', until))
      )
        await tallies.count(failuresKey(network), 1, until);
    } catch {
      // The instance has counted it.
    }
  }

  private async failuresOf(network: string): Promise<number> {
    return Number((await this.store.get(failuresKey(network)).catch(nothing)) ?? 0);
  }
}
