#!/usr/bin/env node
// CommonJS, because these settings must be made before the ES module loader starts the thread pool.
import fs = require('node:fs');
import os = require('node:os');
import v8 = require('node:v8');

const POOL_NICENESS = 5;
const COLLECTOR_FLAGS = [
  // On a large machine V8 lets garbage grow to four times the live heap before it collects.
  '--heap-growing-percent=40',
  // After one large batch V8 would take every later XML tree to be long-lived, and spend a tenth of its time on them.
  '--no-allocation-site-pretenuring',
  // After Node 22 the young generation would grow by another 100 MB.
  ...(parseInt(process.versions.node) > 22 ? ['--semi-space-growth-factor=1'] : []),
];

/** The main thread feeds the signing threads. If it has to wait for them, they run dry and a core stands idle. */
function startPoolBelowMainThread(): void {
  const threads = (): string[] => fs.readdirSync('/proc/self/task');
  try {
    const before = threads();
    // The first job starts the whole pool.
    fs.access('.', () => undefined);
    for (const id of threads()) if (!before.includes(id)) os.setPriority(Number(id), os.getPriority() + POOL_NICENESS);
  } catch {
    // Only Linux gives a thread a priority of its own.
  }
}

if (process.argv[2] === 'serve') {
  // Its default would end the process, also during the start.
  process.on('SIGHUP', () => undefined);
  startPoolBelowMainThread();
  // require() loads the service's many modules sooner than import() does.
  require('./index.js');
  for (const flag of COLLECTOR_FLAGS) v8.setFlagsFromString(flag);
}
require('./main.js');
