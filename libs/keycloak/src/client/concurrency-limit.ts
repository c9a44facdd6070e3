import { currentClient, FairQueue, trackClients } from '#lib/fairness';
import { unavailable } from '#lib/trust';
import type { KeycloakSettings } from '../keycloak-settings.js';

interface Waiting {
  readonly account?: string;
  readonly since: number;
  readonly start: () => void;
  readonly refuse: (error: Error) => void;
}

/** Bounds the calls that run, the calls that wait, and how long they wait. IP addresses share all three fairly. */
export class ConcurrencyLimit {
  private readonly queue = new FairQueue<Waiting>();
  private readonly busyAccounts = new Set<string | undefined>();
  private running = 0;

  constructor(private readonly settings: KeycloakSettings) {}

  /** Calls for one `account` run one after the other. */
  async run<Result>(call: () => Promise<Result>, account?: string): Promise<Result> {
    await new Promise<void>((start, refuse) => this.enqueue({ account, since: performance.now(), start, refuse }));
    try {
      return await call();
    } finally {
      this.running--;
      this.busyAccounts.delete(account);
      this.startWaiting();
    }
  }

  private enqueue(waiting: Waiting): void {
    const [client, { maxConcurrentCalls, maxQueuedCalls }] = [currentClient(), this.settings];
    this.queue.push(client, waiting);
    this.startWaiting();
    if (this.queue.size > 0) trackClients();
    if (this.running + this.queue.size > maxConcurrentCalls + maxQueuedCalls)
      this.queue.drop(client)?.refuse(unavailable('too many calls are waiting for Keycloak (keycloak.maxQueuedCalls)'));
  }

  private startWaiting(): void {
    const { maxConcurrentCalls, timeoutSeconds } = this.settings;
    while (this.running < maxConcurrentCalls) {
      const next = this.queue.take(({ account }) => !this.busyAccounts.has(account));
      if (!next) return;
      if (performance.now() - next.since > timeoutSeconds * 1000) {
        next.refuse(unavailable('a call waited too long for Keycloak (keycloak.timeoutSeconds)'));
        continue;
      }
      this.running++;
      if (next.account !== undefined) this.busyAccounts.add(next.account);
      next.start();
    }
  }
}
