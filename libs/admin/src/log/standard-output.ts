import { closeSync, constants, fstatSync, openSync, statfsSync, writeSync } from 'node:fs';

const DESCRIPTOR = 1;
const PATH = '/proc/self/fd/1';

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
