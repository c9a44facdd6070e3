import { Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import { keyOf, Sealer, TokenStore } from '#lib/trust';

export const KEPT = 1000;
export const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const FLUSH_MILLISECONDS = 500;

type List = 'successes' | 'failures';

/** Tells the other instances of this one's requests, through the store. A store that fails loses only that. */
@Injectable()
export class SharedRequests implements BeforeApplicationShutdown {
  private unsent: Record<List, string[]> = { successes: [], failures: [] };
  private readonly counts = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: TokenStore,
    private readonly sealer: Sealer,
  ) {}

  add(list: List, entry: string, counters: readonly string[]): void {
    if (!this.store.tallies) return;
    if (this.unsent[list].push(entry) > KEPT) this.unsent[list].shift();
    for (const name of counters) this.counts.set(name, (this.counts.get(name) ?? 0) + 1);
    this.timer ??= setTimeout(() => void this.flush(), FLUSH_MILLISECONDS).unref();
  }

  async entries(): Promise<string[]> {
    const lists = await Promise.all(
      ['successes', 'failures'].map(
        async (list) => (await this.store.tallies?.list(keyOf('tally', list)).catch(() => [])) ?? [],
      ),
    );
    return lists.flat().flatMap((sealed) => this.sealer.open('secret', sealed) ?? []);
  }

  async count(name: string): Promise<number> {
    return Number((this.store.tallies && (await this.store.get(keyOf('tally', name)).catch(() => 0))) ?? 0);
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.flush();
  }

  private async flush(): Promise<void> {
    const { tallies } = this.store;
    clearTimeout(this.timer);
    const expiresAt = (Math.ceil(Date.now() / HOUR) + 24) * HOUR;
    const writes = [
      ...Object.entries(this.unsent).map(
        async ([list, entries]) =>
          entries.length > 0 &&
          tallies?.append(
            keyOf('tally', list),
            entries.map((entry) => this.sealer.seal('secret', entry)),
            KEPT,
            expiresAt,
          ),
      ),
      ...[...this.counts].map(async ([name, by]) =>
        tallies?.count(keyOf('tally', name), by, Date.now() + HOUR + MINUTE),
      ),
    ];
    [this.timer, this.unsent] = [undefined, { successes: [], failures: [] }];
    this.counts.clear();
    await Promise.allSettled(writes);
  }
}
