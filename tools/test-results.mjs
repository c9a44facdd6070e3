// Turns a JSON report of vitest into the lines that .ci/run counts: passed or failed, how many, and what.
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';

const [suite, report] = process.argv.slice(2);

for (const { name, status, assertionResults: tests } of JSON.parse(readFileSync(report, 'utf8')).testResults) {
  const record = (result, count, what) =>
    console.log([result, count, `${suite}: ${relative('.', name)}: ${what}`.replace(/\s+/g, ' ')].join('\t'));
  const passed = tests.filter((test) => test.status === 'passed');
  const failed = tests.filter((test) => test.status === 'failed');
  const skipped = tests.length - passed.length - failed.length;
  record('passed', passed.length, 'its tests');
  for (const { fullName } of failed) record('failed', 1, fullName.slice(0, 200));
  if (skipped > 0) record('failed', skipped, `${skipped} of its tests did not run`);
  else if (status === 'failed' && failed.length === 0) record('failed', 1, 'it failed outside its tests');
}
