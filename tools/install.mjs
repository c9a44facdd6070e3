// Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('node_modules/.bin/nest')) {
  console.error('Installing the npm packages...');
  const { status } = spawnSync('npm ci --include=dev --ignore-scripts --loglevel=error', {
    stdio: 'inherit',
    shell: true,
  });
  process.exit(status ?? 1);
}
