import 'reflect-metadata';
import cluster from 'node:cluster';
import { inspect } from 'node:util';
import { createProgram } from './program.js';

const PROGRAMMING_ERRORS = [TypeError, RangeError, ReferenceError];

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    const isOurs = !(error instanceof Error) || PROGRAMMING_ERRORS.some((kind) => error instanceof kind);
    // The serve command has turned the console into its log.
    process.stderr.write(`${isOurs ? inspect(error) : error.message}\n`);
    process.exitCode = 1;
    // A worker's channel would keep it alive.
    if (cluster.isWorker) process.exit();
  });
