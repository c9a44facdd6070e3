import { mkdirSync } from 'node:fs';
import { open, type Database, type RootDatabase } from 'lmdb';
import { ManagedStore } from './store.js';

const SWEEP_EVERY_MILLISECONDS = 5000;
const SWEEP_BATCH = 1000;

type Stored = [expiresAt: number, value: string];
type ExpiryKey = [expiresAt: number, key: string];

/** LMDB in a folder. A second table orders the keys by expiry, so that sweeping reads only what it removes. */
export class EmbeddedStore extends ManagedStore {
  readonly shared = false;
  private readonly root: RootDatabase;
  private readonly records: Database<Stored, string>;
  private readonly expiries: Database<true, ExpiryKey>;
  private readonly sweeper: NodeJS.Timeout;
  private sweeping: Promise<unknown> | undefined;

  constructor(folder: string) {
    super();
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    // With batching by event turn, a failed commit rejects a promise that nobody holds, and so ends the process.
    this.root = open({ path: folder, noSubdir: false, eventTurnBatching: false });
    this.records = this.root.openDB({ name: 'records', encoding: 'json' });
    this.expiries = this.root.openDB({ name: 'expiries', encoding: 'json' });
    this.sweeper = setInterval(() => {
      // A sweep that fails is made up for by the next; requests report the store's state.
      this.sweeping ??= this.sweep()
        .catch(() => undefined)
        .finally(() => (this.sweeping = undefined));
    }, SWEEP_EVERY_MILLISECONDS).unref();
  }

  get(key: string): Promise<string | undefined> {
    return this.guarded(() => this.read(key));
  }

  async put(key: string, value: string, expiresAt: number): Promise<void> {
    await this.transact(() => this.write(key, value, expiresAt));
  }

  add(key: string, value: string, expiresAt: number): Promise<boolean> {
    return this.transact(() => {
      if (this.read(key) !== undefined) return false;
      this.write(key, value, expiresAt);
      return true;
    });
  }

  async delete(key: string): Promise<void> {
    await this.transact(() => this.records.removeSync(key));
  }

  /** Counts expired records too, until they are swept. */
  size(): number {
    return this.records.getCount();
  }

  async sweep(): Promise<void> {
    const due = (limit: number): ExpiryKey[] => [...this.expiries.getKeys({ end: [Date.now()], limit })];
    while (due(1).length > 0) {
      await this.transact(() => {
        for (const [expiresAt, key] of due(SWEEP_BATCH)) {
          if (this.records.get(key)?.[0] === expiresAt) this.records.removeSync(key);
          this.expiries.removeSync([expiresAt, key]);
        }
      });
    }
  }

  async close(): Promise<void> {
    clearInterval(this.sweeper);
    await this.sweeping;
    await this.root.close();
  }

  private read(key: string): string | undefined {
    const [expiresAt = 0, value] = this.records.get(key) ?? [];
    return expiresAt > Date.now() ? value : undefined;
  }

  private write(key: string, value: string, expiresAt: number): void {
    this.records.putSync(key, [expiresAt, value]);
    this.expiries.putSync([expiresAt, key], true);
  }

  private transact<Result>(change: () => Result): Promise<Result> {
    return this.guarded(() =>
      this.root.transaction(change).catch((error: Error & { commitError?: Promise<never> }) => {
        // The cause comes in a promise of its own. lmdb prints it, too.
        error.commitError?.catch(() => undefined);
        throw error;
      }),
    );
  }
}
