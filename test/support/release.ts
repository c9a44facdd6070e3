import { join } from 'node:path';
import { run } from '../../tools/servers/maven.js';
import { folderWith } from './sts.js';

/** Format 1 of the key ring, the store's records and token ids. */
export const RELEASE = '476aa42';

/** Builds that commit from the repository's history, and returns its program. */
export async function buildRelease() {
  const folder = folderWith();
  await run('git', ['archive', '--output', join(folder, 'release.tar'), RELEASE]);
  await run('tar', ['-xf', 'release.tar'], folder);
  await run('npm', ['run', 'build'], folder);
  return join(folder, 'dist/bundle/launch.cjs');
}
