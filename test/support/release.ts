import { join } from 'node:path';
import { run } from '../../tools/servers/maven.js';
import { folderWith } from './sts.js';

/** The releases that write format 1 of the key ring, the store's records and token ids. The last is the current one. */
export const RELEASES = ['476aa42', 'b0a0edf', '907efa0'];

/** Builds that commit from the repository's history, and returns its program. */
export async function buildRelease(commit = RELEASES.at(-1)!) {
  const folder = folderWith();
  await run('git', ['archive', '--output', join(folder, 'release.tar'), commit]);
  await run('tar', ['-xf', 'release.tar'], folder);
  await run('npm', ['run', 'build'], folder);
  return join(folder, 'dist/bundle/launch.cjs');
}
