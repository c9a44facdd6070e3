import 'reflect-metadata';
import cluster from 'node:cluster';
import { createProgram } from './program.js';

const PROGRAMMING_ERRORS = [TypeError, RangeError, ReferenceError];

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    const isOurs = !(error instanceof Error) || PROGRAMMING_ERRORS.some((kind) => error instanceof kind);
    console.error(isOurs ? error : error.message);
    process.exitCode = 1;
    // A worker's channel would keep it alive.
    if (cluster.isWorker) process.exit();
  });
