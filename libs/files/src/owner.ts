import { lchownSync, mkdirSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

/** What root makes in the service's folder must belong to the service, or it cannot start. Call it for new files only. */
export function giveToFolderOwner(path: string): void {
  if (process.geteuid?.() !== 0) return;
  const { uid, gid } = statSync(dirname(resolve(path)));
  if (uid !== 0 || gid !== 0) lchownSync(path, uid, gid);
}

export function makeFolder(path: string, mode?: number): void {
  const folder = resolve(path);
  if (statSync(folder, { throwIfNoEntry: false })) return;
  makeFolder(dirname(folder), mode);
  if (mkdirSync(folder, { recursive: true, mode })) giveToFolderOwner(folder);
}
