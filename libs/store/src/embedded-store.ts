import { existsSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { open, type Database, type RootDatabase } from 'lmdb';
import { giveToFolderOwner, makeFolder } from '#lib/files';
import type { Tallies } from '#lib/trust';
import { millisecondsLeft, stored, withoutDate, type Stored } from './lifetime.js';
import { ManagedStore } from './store.js';

const SWEEP_EVERY_MILLISECONDS = 5000;
const SWEEP_BATCH = 1000;
const FULL_BYTES = 1_000_000;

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
    private readonly folder: string,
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
    const record = stored(value, expiresAt);
    await this.transact(() => this.write(key, record));
  }

  add(key: string, value: string, expiresAt: number): Promise<boolean> {
    const record = stored(value, expiresAt);
    return this.transact(() => {
      if (this.read(key) !== undefined) return false;
      this.write(key, record);
      return true;
    });
  }

  async delete(key: string): Promise<void> {
    await this.transact(() => this.records.removeSync(key));
  }

  count(key: string, by: number, expiresAt: number): ReturnType<Tallies['count']> {
    return this.transact(() => {
      const known = this.living(key);
      const record = known ?? withoutDate(stored('0', expiresAt));
      const total = Number(record[1]) + by;
      record[1] = String(total);
      if (known) this.records.putSync(key, record);
      else this.write(key, record);
      return { total, expiresAt: Date.now() + millisecondsLeft(record) };
    });
  }

  append(key: string, values: readonly string[], keep: number, expiresAt: number): Promise<void> {
    return this.transact(() =>
      this.write(key, stored(JSON.stringify([...listIn(this.read(key)), ...values].slice(-keep)), expiresAt)),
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
          this.expiries.removeSync([expiresAt, key]);
          const record = this.living(key);
          if (!record) this.records.removeSync(key);
          // A record with a later date has an entry of its own.
          else if (record[0] <= expiresAt || record[0] <= Date.now()) this.index(key, record);
        }
      });
    }
  }

  async close(): Promise<void> {
    clearInterval(this.sweeper);
    await this.sweeping;
    await this.root.close();
  }

  protected override explain(error: Error): string {
    return `${this.folder}: ${error.message}`;
  }

  private living(key: string): Stored | undefined {
    const record = this.records.get(key);
    return record && millisecondsLeft(record) > 0 ? record : undefined;
  }

  private read(key: string): string | undefined {
    return this.living(key)?.[1];
  }

  private write(key: string, record: Stored): void {
    this.records.putSync(key, record);
    this.index(key, record);
  }

  /** An earlier release sweeps a record only by an entry with its very date. */
  private index(key: string, record: Stored): void {
    const [expiresAt] = record;
    this.expiries.putSync(
      [expiresAt > Date.now() ? expiresAt : Date.now() + Math.max(1, millisecondsLeft(record)), key],
      true,
    );
  }

  private transact<Result>(change: () => Result): Promise<Result> {
    return this.guarded(() =>
      this.root.transaction(change).catch((error: Error & { commitError?: Promise<never> }) => {
        if (!error.commitError) throw error;
        // lmdb's own cause comes later, and it prints that. It calls a full disk an input/output error.
        error.commitError.catch(() => undefined);
        const { bavail, bsize } = statfsSync(this.folder);
        const isFull = bavail * bsize < FULL_BYTES;
        throw new Error(
          isFull ? 'the disk is full' : 'it cannot be written; check the disk, its quota and the limit on file size',
        );
      }),
    );
  }
}
