import { Injectable } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cache, SharedCalls } from '#lib/cache';
import { networkOf } from '#lib/fairness';
import { AuditLog } from '../model/audit-record.js';
import { StsError, unavailable } from '../model/errors.js';
import { TrustSettings } from '../model/settings.js';
import { Sealer } from '../sealer.js';
import { SharedFailures, WINDOW_MILLISECONDS } from './shared-failures.js';

const REMEMBERED = { entries: 50_000, seconds: WINDOW_MILLISECONDS / 1000 };
const MAX_WAIT_MILLISECONDS = 5000;
const RETRY_MILLISECONDS = 50;
const DIGESTS_FOR_A_NAME = 10;

/** The different guesses of one network that have failed within a minute of the first. */
interface Failures {
  readonly guesses: Set<string>;
  readonly until: number;
}

const secondsIn = (milliseconds: number): number => Math.max(1, Math.ceil(milliseconds / 1000));

function tooMany(waitMilliseconds: number): StsError {
  const message = 'Too many logins from this IP address have failed (limits.failedLoginsPerMinute). Try again later.';
  return new StsError('Unavailable', message, message, secondsIn(waitMilliseconds));
}

/**
 * Limits wrong passwords for each IP address. An attempt counts while it runs, so that many at once cannot pass the limit.
 * One that finds no room waits for the others, because they may well succeed.
 */
@Injectable()
export class FailedLogins {
  private readonly failures = new Cache<Failures>(REMEMBERED);
  private readonly succeeded = new Cache<true>(REMEMBERED);
  private readonly failedDigests = new Cache<{ count: number; readonly until: number }>(REMEMBERED);
  private readonly running = new Map<string, number>();
  private readonly attempts = new SharedCalls<object>();

  constructor(
    private readonly settings: TrustSettings,
    private readonly shared: SharedFailures,
    private readonly sealer: Sealer,
    private readonly log: AuditLog,
  ) {}

  async refuseIfTooMany(clientAddress: string): Promise<void> {
    const network = networkOf(clientAddress);
    this.checkOwnCount(network);
    const wait = await this.shared.waitOf(network);
    if (wait !== undefined) throw tooMany(wait);
  }

  /** Attempts with the same `credentials` count as one. Those without each count. A failure is a result with `refused`. */
  async attempt<Result extends object>(
    clientAddress: string,
    credentials: string | undefined,
    check: () => Promise<Result>,
  ): Promise<Result> {
    const network = networkOf(clientAddress);
    const guess = credentials === undefined ? randomUUID() : this.sealer.digest(`${network} ${credentials}`);
    await this.refuseIfTooMany(clientAddress);
    return this.attempts.run(guess, async () => {
      // A guess whose answer is known tells its sender nothing new.
      const isKnown = this.succeeded.get(guess) ?? this.failures.get(network)?.guesses.has(guess);
      const release = isKnown ? undefined : await this.reserve(network, clientAddress);
      try {
        const result = await check();
        if ('refused' in result) await this.count(network, guess);
        else if (credentials !== undefined) this.succeeded.set(guess, true);
        return result;
      } finally {
        release?.();
      }
    }) as Promise<Result>;
  }

  /** A repeated digest cannot be told from a new guess, so one name may use only a part of its network's limit. */
  async attemptDigest<Result extends object>(
    clientAddress: string,
    name: string,
    check: () => Promise<Result>,
  ): Promise<Result> {
    const key = this.sealer.digest(`${networkOf(clientAddress)} ${name}`);
    const failed = this.failedDigests.get(key) ?? { count: 0, until: performance.now() + WINDOW_MILLISECONDS };
    if (failed.count >= DIGESTS_FOR_A_NAME) {
      const message = 'Too many password digests for this user name have failed. Try again later.';
      throw new StsError('Unavailable', message, message, secondsIn(failed.until - performance.now()));
    }
    const result = await this.attempt(clientAddress, undefined, check);
    if (!('refused' in result)) return result;
    const latest = this.failedDigests.get(key) ?? failed;
    if (latest.count++ === 0) this.failedDigests.set(key, latest);
    return result;
  }

  private async reserve(network: string, clientAddress: string): Promise<() => void> {
    for (
      const giveUpAt = performance.now() + MAX_WAIT_MILLISECONDS;
      performance.now() < giveUpAt;
      await sleep(RETRY_MILLISECONDS)
    ) {
      if (this.checkOwnCount(network) + (this.running.get(network) ?? 0) >= this.settings.failedLoginsPerMinute)
        continue;
      this.addRunning(network, 1);
      const release = await this.shared.reserve(network);
      if (release) return () => (this.addRunning(network, -1), release());
      this.addRunning(network, -1);
      await this.refuseIfTooMany(clientAddress);
    }
    throw unavailable('too many logins from this IP address are running at once (limits.failedLoginsPerMinute)');
  }

  private addRunning(network: string, change: number): void {
    const total = (this.running.get(network) ?? 0) + change;
    if (total > 0) this.running.set(network, total);
    else this.running.delete(network);
  }

  /** Returns the failures, while they are within the limit. */
  private checkOwnCount(network: string): number {
    const failures = this.failures.get(network);
    if (failures && failures.guesses.size >= this.settings.failedLoginsPerMinute)
      throw tooMany(failures.until - performance.now());
    return failures?.guesses.size ?? 0;
  }

  private async count(network: string, guess: string): Promise<void> {
    const failures = this.failures.get(network) ?? {
      guesses: new Set(),
      until: performance.now() + WINDOW_MILLISECONDS,
    };
    if (failures.guesses.has(guess)) return;
    if (failures.guesses.size === 0) this.failures.set(network, failures);
    this.succeeded.delete(guess);
    if (failures.guesses.add(guess).size === this.settings.failedLoginsPerMinute)
      this.log.warn(`Logins from ${network} are refused for up to a minute (limits.failedLoginsPerMinute).`);
    await this.shared.count(network, guess);
  }
}
