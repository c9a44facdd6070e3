import { chmodSync } from 'node:fs';
import { build, type BuildOptions } from 'esbuild';

// Dependencies stay apart, so that they can be updated without a release of ours.
const OWN_CODE_ONLY: BuildOptions = { bundle: true, packages: 'external', platform: 'node', logLevel: 'warning' };

/** The command is one CommonJS file because Node then starts it, and loads its dependencies, a fifth faster. */
export async function bundle(): Promise<void> {
  await build({ ...OWN_CODE_ONLY, entryPoints: ['dist/apps/sts/src/index.js'], outfile: 'dist/bundle/index.js', format: 'esm' });
  await build({
    ...OWN_CODE_ONLY,
    entryPoints: ['dist/apps/sts/src/main.js'],
    outfile: 'dist/bundle/main.cjs',
    format: 'cjs',
    define: { 'import.meta.url': '__filename' },
    supported: { 'dynamic-import': false },
  });
  chmodSync('dist/bundle/main.cjs', 0o755);
}
