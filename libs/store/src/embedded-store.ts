import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { open, type Database, type RootDatabase } from 'lmdb';
import { giveToFolderOwner, makeFolder } from '#lib/files';
import type { Tallies } from '#lib/trust';
import { ManagedStore } from './store.js';

const SWEEP_EVERY_MILLISECONDS = 5000;
const SWEEP_BATCH = 1000;

type Stored = [expiresAt: number, value: string];
type ExpiryKey = [expiresAt: number, key: string];

const listIn = (text: string = '[]'): string[] => JSON.parse(text) as string[];

/** LMDB in a folder. A second table orders the keys by expiry, so that sweeping reads only what it removes. */
export class EmbeddedStore extends ManagedStore implements Tallies {
  override readonly tallies: Tallies | undefined;
  private readonly root: RootDatabase;
  private readonly records: Database<Stored, string>;
  private readonly expiries: Database<true, ExpiryKey>;
  private readonly sweeper: NodeJS.Timeout;
  private sweeping: Promise<unknown> | undefined;

  /** It is `shared` when several workers open it. */
  constructor(
    folder: string,
    readonly shared: boolean = false,
  ) {
    super();
    this.tallies = shared ? this : undefined;
    makeFolder(folder, 0o700);
    const newFiles = ['data.mdb', 'lock.mdb'].map((name) => join(folder, name)).filter((file) => !existsSync(file));
    // With batching by event turn, a failed commit rejects a promise that nobody holds, and so ends the process.
    this.root = open({ path: folder, noSubdir: false, eventTurnBatching: false });
    newFiles.forEach(giveToFolderOwner);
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
    return this.guarded(() => {
      // Reads share a snapshot for a moment, and it may lack what another worker has just confirmed.
      if (this.shared) this.root.resetReadTxn();
      return this.read(key);
    });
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

  count(key: string, by: number, expiresAt: number): ReturnType<Tallies['count']> {
    return this.transact(() => {
      const stored = this.records.get(key);
      const [until, value]: Stored = stored && stored[0] > Date.now() ? stored : [expiresAt, '0'];
      const total = Number(value) + by;
      this.write(key, String(total), until);
      return { total, expiresAt: until };
    });
  }

  append(key: string, values: readonly string[], keep: number, expiresAt: number): Promise<void> {
    return this.transact(() =>
      this.write(key, JSON.stringify([...listIn(this.read(key)), ...values].slice(-keep)), expiresAt),
    );
  }

  async list(key: string): Promise<string[]> {
    return listIn(await this.get(key));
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
