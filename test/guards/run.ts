// Removes each guard from the built code in turn, and expects its test to fail. npm run test:guards [-- PART-OF-A-FILE-NAME]
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { bundle } from '../../tools/bundle.js';
import setUpKeycloak from '../support/global-setup.js';
import { GUARDS } from './guards.js';

const escapeRegExp = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
const stop = await setUpKeycloak();
const chosen = GUARDS.filter(([file]) => file.includes(process.argv[2] ?? ''));
let unheld = 0;

for (const [file, guard, without, testFile, testName] of chosen) {
  const path = `dist/${file.replace(/^([\w-]+)/, (name) => (name === 'app' ? 'apps/sts/src' : `libs/${name}/src`))}.js`;
  const original = readFileSync(path, 'utf8');
  let outcome = 'GUARD NOT FOUND';
  try {
    if (original.includes(guard)) {
      writeFileSync(
        path,
        original.replace(guard, () => without),
      );
      await bundle();
      const project = existsSync(`test/main/${testFile}.test.ts`) ? 'main' : 'system';
      const args = [
        'run',
        '--project',
        project,
        `/${testFile}.test`,
        '-t',
        escapeRegExp(testName),
        '--bail=1',
        '--reporter=json',
      ];
      const { stdout } = spawnSync('node_modules/.bin/vitest', args, { encoding: 'utf8' });
      // A service that does not start fails the file and no test, and shows nothing.
      outcome =
        /"numFailedTests":[1-9]/.test(stdout) && !stdout.includes('did not come up') ? 'held' : 'NO TEST FAILED';
    }
  } finally {
    writeFileSync(path, original);
  }
  if (outcome !== 'held') unheld++;
  console.log(`${outcome}  ${file}: ${testFile}, "${testName}"`);
}
await bundle();
await stop?.();
console.log(`${chosen.length - unheld} guards are held by a test, ${unheld} are not`);
process.exit(unheld > 0 ? 1 : 0);
