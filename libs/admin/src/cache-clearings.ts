import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Accounts, Records } from '#lib/trust';

const RECORD = 'caches cleared';
const POLL_MILLISECONDS = 500;
const KEPT_MILLISECONDS = 30 * 86_400_000;

/** Clears the login cache of every worker and instance. They learn of it from the store that they share. */
@Injectable()
export class CacheClearings implements OnApplicationBootstrap, OnApplicationShutdown {
  private timer: NodeJS.Timeout | undefined;
  private lastId: string | undefined;

  constructor(
    private readonly accounts: Accounts,
    private readonly records: Records,
  ) {}

  onApplicationBootstrap(): void {
    if (!this.records.shared) return;
    void this.poll();
    this.timer = setInterval(() => void this.poll(), POLL_MILLISECONDS).unref();
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
  }

  /** Resolves when every instance that reaches the store has had time to look. */
  async clear(): Promise<void> {
    this.accounts.forgetLogins();
    if (!this.records.shared) return;
    await this.records.put('setting', RECORD, { id: randomUUID() }, Date.now() + KEPT_MILLISECONDS);
    await sleep(2 * POLL_MILLISECONDS);
  }

  private async poll(): Promise<void> {
    const record = await this.records.get<{ id: string }>('setting', RECORD).catch(() => undefined);
    if (!record || record.id === this.lastId) return;
    this.lastId = record.id;
    this.accounts.forgetLogins();
  }
}
