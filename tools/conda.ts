import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, run, withProgress } from './servers/maven.js';

/** Installs a package of conda-forge into the cache, once, and returns the folder of its programs. */
export async function condaPrograms(name: string, version: string): Promise<string> {
  const folder = join(CACHE, `${name}-${version}`);
  // Its files name their folder, so it cannot be renamed when it is complete.
  const complete = join(folder, '.complete');
  if (!existsSync(complete)) {
    rmSync(folder, { recursive: true, force: true });
    const args = ['create', '-y', '-q', '-p', folder, '-c', 'conda-forge', `${name}=${version}`];
    await withProgress(`Installing ${name} ${version} by micromamba into ${CACHE}`, run('micromamba', args));
    writeFileSync(complete, '');
  }
  return join(folder, 'bin');
}
