#!/usr/bin/env node
import 'reflect-metadata';
import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { createProgram } from './program.js';

const PROGRAMMING_ERRORS = [TypeError, RangeError, ReferenceError];

// On a large machine V8 lets garbage grow to four times the live heap before it collects.
setFlagsFromString('--heap-growing-percent=50');

// Signing runs on these threads. More of them than cores only get in the way of the one that feeds them.
process.env.UV_THREADPOOL_SIZE ??= String(Math.min(Math.max(availableParallelism(), 2), 8));

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    const isOurs = !(error instanceof Error) || PROGRAMMING_ERRORS.some((kind) => error instanceof kind);
    console.error(isOurs ? error : error.message);
    process.exitCode = 1;
  });
