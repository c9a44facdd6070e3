import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, run } from '../../tools/servers/maven.js';

/** The releases that write format 1 of the key ring, the store's records and token ids. The last is the current one. */
export const RELEASES = ['476aa42', 'b0a0edf', '907efa0'];

/** Checking and declaring the types takes two thirds of a build, and changes nothing in the program. */
function skipTypes(folder: string) {
  const file = join(folder, 'tsconfig.build.json');
  const config = JSON.parse(readFileSync(file, 'utf8'));
  config.compilerOptions = { ...config.compilerOptions, noCheck: true, declaration: false };
  writeFileSync(file, JSON.stringify(config));
}

/** Builds that commit from the repository's history into the cache, once, and returns its program. */
export async function buildRelease(commit = RELEASES.at(-1)!) {
  const folder = await cached(`release-${commit}`, async (draft) => {
    await run('git', ['archive', '--output', join(draft, 'release.tar'), commit]);
    await run('tar', ['-xf', 'release.tar'], draft);
    skipTypes(draft);
    await run('npm', ['run', 'build'], draft);
  });
  return join(folder, 'dist/bundle/launch.cjs');
}
