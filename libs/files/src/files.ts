import { hash } from 'node:crypto';
import { readdirSync, readFileSync, realpathSync, statSync, type Stats } from 'node:fs';

type Outcome = { readonly value: unknown } | { readonly code?: string; readonly message: string };

/** Plain data, which can be sent to another thread or process. */
export type FileContents = Map<string, Outcome>;

export interface FileInfo {
  readonly isFile: boolean;
  readonly size: number;
}

/** Differs once a file has been changed or replaced. */
export function stampOf(stats: Stats | undefined): string {
  return stats ? String([stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs]) : 'missing';
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** Reads each file once, and keeps what it found. Made from those contents, it gives the same again, whatever the disk has. */
export class Files {
  private readonly digests = new Map<string, string>();

  constructor(
    readonly contents: FileContents = new Map(),
    /** Of each file and folder, from just before it was read. */
    readonly stamps: Map<string, string> = new Map(),
  ) {}

  read(file: string): Buffer {
    const { buffer, byteOffset, length } = this.once<Uint8Array>('read', file, () => readFileSync(file));
    return Buffer.from(buffer, byteOffset, length);
  }

  list(folder: string): string[] {
    return this.once('list', folder, () => readdirSync(folder).sort());
  }

  /** Nothing if there is no such file. */
  info(path: string): FileInfo | undefined {
    return this.once('info', path, (stats) => stats && { isFile: stats.isFile(), size: stats.size });
  }

  realPath(path: string): string {
    return this.once('real path', path, () => realpathSync(path));
  }

  /** Empty if the file cannot be read. */
  digest(file: string): string {
    try {
      const digest = this.digests.get(file) ?? hash('sha256', this.read(file), 'base64');
      this.digests.set(file, digest);
      return digest;
    } catch {
      return '';
    }
  }

  /** What was read of these files alone. */
  contentsOf(files: readonly string[]): FileContents {
    return new Map(
      files.flatMap((file) =>
        this.contents.has(`read ${file}`) ? [[`read ${file}`, this.contents.get(`read ${file}`) as Outcome]] : [],
      ),
    );
  }

  private once<Value>(how: string, path: string, ask: (stats: Stats | undefined) => Value): Value {
    let outcome = this.contents.get(`${how} ${path}`);
    if (!outcome) {
      const stats = statOf(path);
      if (!this.stamps.has(path)) this.stamps.set(path, stampOf(stats));
      try {
        outcome = { value: ask(stats) };
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        outcome = { code, message };
      }
      this.contents.set(`${how} ${path}`, outcome);
    }
    if ('value' in outcome) return outcome.value as Value;
    throw Object.assign(new Error(outcome.message), { code: outcome.code });
  }
}
