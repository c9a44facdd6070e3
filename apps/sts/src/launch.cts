#!/usr/bin/env node
// CommonJS, because these settings must be made before the ES module loader starts the thread pool.
import os = require('node:os');
import v8 = require('node:v8');

// Signing runs on these threads. More of them than cores only get in the way of the one that feeds them.
process.env.UV_THREADPOOL_SIZE ??= String(Math.min(Math.max(os.availableParallelism(), 2), 8));
// On a large machine V8 lets garbage grow to four times the live heap before it collects.
v8.setFlagsFromString('--heap-growing-percent=40');

// require() loads the service's many modules sooner than import() does.
if (process.argv[2] === 'serve') require('./index.js');
require('./main.js');
