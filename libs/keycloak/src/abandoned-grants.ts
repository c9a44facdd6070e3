import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';

const MAX_ACCOUNTS = 10_000;
// Longer than Keycloak's default quick-login check, which would lock the account for two failures in a row.
const PAUSE_MILLISECONDS = 1500;

/**
 * A grant that timed out may still run when Keycloak wakes, and Keycloak refuses a login that crosses it as it does a
 * wrong password. So for a moment after such a time-out, a refusal is believed only when it is repeated.
 */
export class AbandonedGrants {
  private readonly doubtUntil = new LRUCache<string, number>({ max: MAX_ACCOUNTS });

  constructor(private readonly timeoutMilliseconds: number) {}

  /** A refusal is a string. */
  async run<Granted>(account: string, grant: () => Promise<Granted | string>): Promise<Granted | string> {
    const answer = await this.watched(account, grant);
    if (this.doubtUntil.get(account) === Infinity) this.doubtUntil.set(account, Date.now() + this.timeoutMilliseconds);
    if (typeof answer !== 'string' || Date.now() > (this.doubtUntil.get(account) ?? 0)) return answer;
    await sleep(PAUSE_MILLISECONDS);
    this.doubtUntil.delete(account);
    return this.watched(account, grant);
  }

  private async watched<Answer>(account: string, grant: () => Promise<Answer>): Promise<Answer> {
    const start = Date.now();
    try {
      return await grant();
    } catch (error) {
      if (Date.now() - start > 0.9 * this.timeoutMilliseconds) this.doubtUntil.set(account, Infinity);
      throw error;
    }
  }
}
