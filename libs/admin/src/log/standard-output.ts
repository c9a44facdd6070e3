import cluster from 'node:cluster';
import { closeSync, constants, fstatSync, openSync, readSync, statfsSync, writeSync } from 'node:fs';

const DESCRIPTOR = 1;
const PATH = '/proc/self/fd/1';
// PIPE_BUF in pipe(7): a longer write can be mixed with those of other processes.
const ATOMIC_BYTES = 4096;

interface PipeHandle {
  setBlocking?(isBlocking: boolean): void;
}

/** Writes what there is room for. A pipe that is full throws EAGAIN, and never holds the process up. */
export function writeSome(bytes: Uint8Array): number {
  // Processes share this flag, and each worker that starts or ends sets it back.
  if (!process.stdout.isTTY) (process.stdout as { _handle?: PipeHandle })._handle?.setBlocking?.(false);
  return writeSync(DESCRIPTOR, bytes);
}

/** Nothing if the output is no file. */
export function fileSize(): number | undefined {
  try {
    const stats = fstatSync(DESCRIPTOR);
    return stats.isFile() ? stats.size : undefined;
  } catch {
    return undefined;
  }
}

export function isStandardOutput(descriptor: number): boolean {
  const [own, other] = [fstatSync(DESCRIPTOR), fstatSync(descriptor)];
  return own.dev === other.dev && own.ino === other.ino;
}

/** The longest line that arrives in one piece. */
export const MAX_LINE_BYTES = cluster.isWorker && fileSize() === undefined ? ATOMIC_BYTES : Infinity;

/** Turns the start of a line at the end of the file into spaces, which spoil no JSON that follows. Says whether it could. */
export function blankOut(start: Uint8Array): boolean {
  const [size, found] = [fileSize(), Buffer.alloc(start.length)];
  let isBlank = false;
  if (size === undefined) return false;
  failureOf(() => {
    // A descriptor that appends cannot write elsewhere.
    const file = openSync(PATH, 'r+');
    try {
      const position = Math.max(0, size - start.length);
      readSync(file, found, 0, found.length, position);
      isBlank = found.equals(start) && writeSync(file, found.fill(' '), 0, found.length, position) === found.length;
    } finally {
      closeSync(file);
    }
  });
  return isBlank;
}

function failureOf(probe: () => unknown): string | undefined {
  try {
    return void probe();
  } catch (error) {
    return (error as NodeJS.ErrnoException).code;
  }
}

/** The error that a write would meet, as far as that can be told without one. */
export function foreseenFailure(): string | undefined {
  if (fileSize() !== undefined) {
    let isFull = false;
    failureOf(() => {
      const { blocks, bfree } = statfsSync(PATH);
      isFull = blocks > 0 && bfree === 0;
    });
    return isFull ? 'ENOSPC' : undefined;
  }
  // A socket shows its end to an empty write, and a named pipe to an open.
  if (failureOf(() => writeSome(new Uint8Array())) === 'EPIPE') return 'EPIPE';
  const open = (): unknown =>
    fstatSync(DESCRIPTOR).isFIFO() && closeSync(openSync(PATH, constants.O_WRONLY | constants.O_NONBLOCK));
  return failureOf(open) === 'ENXIO' ? 'EPIPE' : undefined;
}
