import { Cache } from '#lib/cache';
import { unavailable } from '#lib/trust';

const MAX_ACCOUNTS = 10_000;
const INCONCLUSIVE_MILLISECONDS = 10_000;

/**
 * A grant that timed out may still run when Keycloak wakes, and Keycloak refuses a login that crosses it as it does a
 * wrong password. So for a moment after Keycloak answers again, a refusal of that account is no verdict.
 */
export class TimedOutGrants {
  private readonly inconclusiveUntil = new Cache<number>({ entries: MAX_ACCOUNTS });

  constructor(private readonly timeoutMilliseconds: number) {}

  /** A refusal is a string. */
  async run<Granted>(account: string, grant: () => Promise<Granted | string>): Promise<Granted | string> {
    const start = performance.now();
    const answer = await grant().catch((error: unknown) => {
      if (performance.now() - start > 0.9 * this.timeoutMilliseconds) this.inconclusiveUntil.set(account, Infinity);
      throw error;
    });
    if (this.inconclusiveUntil.get(account) === Infinity)
      this.inconclusiveUntil.set(account, performance.now() + INCONCLUSIVE_MILLISECONDS);
    if (typeof answer !== 'string' || performance.now() > (this.inconclusiveUntil.get(account) ?? 0)) return answer;
    throw unavailable(`${answer}, just after a grant of this account timed out`);
  }
}
