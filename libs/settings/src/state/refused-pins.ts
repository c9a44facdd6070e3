import { scryptSync } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { giveToFolderOwner, makeFolder } from '#lib/files';

const refused = new Set<string>();

/** A few wrong PINs lock an HSM's token. A refused one is noted in dataDir, so that no restart or reload tries it again. */
export async function tryPinOnce<Result>(
  dataDir: string,
  { module, token, pin }: { readonly module: string; readonly token: string; readonly pin: string },
  open: () => Promise<Result>,
): Promise<Result> {
  const file = join(dataDir, 'refused-pins');
  // A PIN is short, so not even its hash may appear in a message.
  const hash = scryptSync(pin, `${module} ${token}`, 12).toString('hex');
  if (refused.has(hash) || (existsSync(file) && readFileSync(file, 'utf8').includes(hash)))
    throw new Error(
      `the PIN is refused: the token has refused it before. Correct it, or delete ${file} to try it again`,
    );
  try {
    return await open();
  } catch (error) {
    if ((error as Error).message.includes('CKR_PIN_INCORRECT')) note(dataDir, file, hash);
    throw error;
  }
}

function note(dataDir: string, file: string, hash: string): void {
  try {
    makeFolder(dataDir, 0o700);
    appendFileSync(file, `${hash}\n`, { mode: 0o600 });
    giveToFolderOwner(file);
  } catch {
    // Without a folder to write to, only this process remembers.
    refused.add(hash);
  }
}
