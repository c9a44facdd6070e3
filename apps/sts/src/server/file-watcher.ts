import { watch, type FSWatcher } from 'node:fs';
import { stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { stampOf } from '#lib/files';

const POLL_MILLISECONDS = 1000;
// The settings file, the keys and the trusted certificates are read first, so they are among these.
const POLLED_ALWAYS = 100;
const POLLED_IN_TURN = 100;
const MAX_WATCHED_FOLDERS = 1000;

/**
 * It polls, because Kubernetes and certbot replace a file by moving a link, and network volumes send no events. Of many files it
 * polls a share each second, and those first of which their folder reports a change.
 */
export class FileWatcher {
  private stamps = new Map<string, string>();
  private files: string[] = [];
  private next = POLLED_ALWAYS;
  private readonly suspects = new Set<string>();
  private folders: FSWatcher[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isChanged = false;

  constructor(private readonly onChange: () => Promise<void>) {}

  /** After a load that has failed, the files that it has not reached stay watched. */
  watch(stamps: ReadonlyMap<string, string>, isComplete: boolean): void {
    this.stamps = new Map(
      [...(isComplete ? [] : this.stamps), ...stamps].map(([file, stamp]) => [resolve(file), stamp]),
    );
    [this.files, this.isChanged] = [[...this.stamps.keys()], false];
    this.closeFolders();
    if (this.timer && this.files.length > POLLED_ALWAYS + POLLED_IN_TURN) this.watchFolders();
  }

  start(stamps: ReadonlyMap<string, string>): void {
    this.timer = setTimeout(() => void this.poll().then(() => this.timer?.refresh()), POLL_MILLISECONDS).unref();
    this.watch(stamps, true);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.closeFolders();
  }

  /** A key and its certificate are written one after the other, so a change must have come to rest. */
  private async poll(): Promise<void> {
    const { stamps, files } = this;
    if (this.next >= files.length) this.next = POLLED_ALWAYS;
    const due = new Set([
      ...files.slice(0, POLLED_ALWAYS),
      ...files.slice(this.next, (this.next += POLLED_IN_TURN)),
      ...this.suspects,
    ]);
    this.suspects.clear();
    const found = await Promise.all(
      [...due].map(async (file) => [file, stampOf(await stat(file).catch(() => undefined))] as const),
    );
    // A reload has read them meanwhile.
    if (stamps !== this.stamps) return;
    const changed = found.filter(([file, stamp]) => stamps.get(file) !== stamp);
    for (const [file, stamp] of changed) {
      stamps.set(file, stamp);
      this.suspects.add(file);
      this.isChanged = true;
    }
    if (this.isChanged && changed.length === 0) await this.onChange();
  }

  private watchFolders(): void {
    for (const folder of [...new Set(this.files.map(dirname))].slice(0, MAX_WATCHED_FOLDERS)) {
      const note = (_: string, name: string | null): void => {
        for (const file of [folder, join(folder, name ?? '')]) if (this.stamps.has(file)) this.suspects.add(file);
      };
      try {
        this.folders.push(watch(folder, { persistent: false }, note).on('error', () => undefined));
      } catch {
        // Polling finds the change later.
      }
    }
  }

  private closeFolders(): void {
    for (const folder of this.folders.splice(0)) folder.close();
  }
}
