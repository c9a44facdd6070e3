import { closeSync, constants, openSync, readFileSync, truncateSync } from 'node:fs';
import { excerpt } from '#lib/trust';
import { logWriter, type Level } from './log-writer.js';

const MAX_LENGTH = 4000;
const POLL_MILLISECONDS = 1000;
const LEVELS: Readonly<Record<string, Level>> = {
  debug: 'info',
  log: 'info',
  info: 'info',
  warn: 'warn',
  error: 'error',
};

/** An object may hold a password or a token, so only texts and the messages of errors are taken. */
const wordsOf = (part: unknown): string =>
  part instanceof Error ? part.message : Object(part) === part ? '' : String(part);

/** Turns what libraries print, Node's warnings and a crash into lines of the log. */
export function captureConsole(): void {
  for (const [method, level] of Object.entries(LEVELS)) {
    const write = (...parts: unknown[]): void =>
      logWriter.note(level, { msg: excerpt(parts.map(wordsOf).join(' ').trim(), MAX_LENGTH) });
    Object.assign(console, { [method]: write });
  }
  process.on('uncaughtException', (error: unknown) => {
    const cause = error instanceof Error ? (error.stack ?? error.message) : wordsOf(error);
    logWriter.note('error', { msg: 'The service has failed, and ends.', cause: excerpt(cause, MAX_LENGTH) });
    process.exit(1);
  });
}

/**
 * LMDB's C code prints to standard error when its disk is full, without a line end. So that descriptor is pointed at a file,
 * whose text is moved into the log. The last words of a process that aborted are logged by the next.
 */
export function captureStandardError(file: string): void {
  try {
    logWriter.standardError = openSync(
      '/proc/self/fd/2',
      constants.O_WRONLY | constants.O_APPEND | constants.O_NONBLOCK,
    );
  } catch {
    // A socket cannot be opened again.
  }
  try {
    closeSync(openSync(file, 'a', 0o600));
    closeSync(2);
    // A new descriptor gets the lowest free number.
    openSync(file, 'a');
  } catch {
    return;
  }
  const move = (): void => {
    try {
      const text = readFileSync(file, 'utf8');
      if (text) truncateSync(file);
      if (text.trim()) logWriter.note('error', { msg: `On standard error: ${excerpt(text.trim(), MAX_LENGTH)}` });
    } catch {
      // Its folder is gone, which the store reports.
    }
  };
  move();
  setInterval(move, POLL_MILLISECONDS).unref();
}
