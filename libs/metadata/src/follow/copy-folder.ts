import { hash, randomUUID } from 'node:crypto';
import { access, constants, copyFile, link, readdir, rename, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { giveToFolderOwner, makeFolder } from '#lib/files';

const ABANDONED_MILLISECONDS = 3_600_000;
const scratchIn = (folder: string): string => join(folder, `metadata-${randomUUID()}.tmp`);

/** The last good documents. Each is replaced at one stroke, so that workers can share the folder. */
export class CopyFolder {
  /** Only the service writes: a command that looks at metadata must not change what the service starts with. */
  constructor(
    private readonly folder: string,
    readonly mayWrite: boolean,
  ) {}

  fileOf(key: string): string {
    return join(this.folder, `${hash('sha256', key, 'hex')}.xml`);
  }

  /** A name for a download, on the same disk as the copies if that can be written. */
  async scratchFile(): Promise<string> {
    if (!this.mayWrite) return scratchIn(tmpdir());
    try {
      makeFolder(this.folder, 0o700);
      await access(this.folder + sep, constants.W_OK);
      return scratchIn(this.folder);
    } catch {
      return scratchIn(tmpdir());
    }
  }

  /** A hard link, so that an aggregate is stored once however many parties pick from it. */
  async keep(download: string, key: string): Promise<void> {
    const next = scratchIn(this.folder);
    try {
      await link(download, next).catch(() => copyFile(download, next));
      giveToFolderOwner(next);
      await rename(next, this.fileOf(key));
    } finally {
      await rm(next, { force: true });
    }
  }

  /** Removes the downloads of a process that was killed. */
  async sweep(): Promise<void> {
    const names = this.mayWrite ? await readdir(this.folder).catch(() => []) : [];
    for (const file of names.filter((name) => name.endsWith('.tmp')).map((name) => join(this.folder, name)))
      await stat(file)
        .then(({ mtimeMs }) => (mtimeMs < Date.now() - ABANDONED_MILLISECONDS ? rm(file) : undefined))
        .catch(() => undefined);
  }
}
