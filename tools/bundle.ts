import { chmodSync, copyFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

/** Joins our own modules, which Node is slow to load one by one. Dependencies stay apart, so that they can be updated. */
export async function bundle(): Promise<void> {
  rmSync('dist/bundle', { recursive: true, force: true });
  await build({
    entryPoints: {
      main: 'dist/apps/sts/src/main.js',
      index: 'dist/apps/sts/src/index.js',
      'hsm-helper': 'dist/libs/pkcs11/src/hsm-helper.js',
      'read-thread': 'dist/libs/settings/src/read-thread.js',
    },
    outdir: 'dist/bundle',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    logLevel: 'warning',
  });
  copyFileSync('dist/apps/sts/src/launch.cjs', 'dist/bundle/launch.cjs');
  chmodSync('dist/bundle/launch.cjs', 0o755);
}
