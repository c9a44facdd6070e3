import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { folderWith } from './sts.js';

/** A named pipe for the service's log, with a reader that can stall, leave and come back. */
export class LogPipe {
  readonly descriptor: number;
  isStalled = false;
  bytesPerRead = Infinity;
  private readonly path = join(folderWith(), 'log');
  private readonly pieces: Buffer[] = [];
  private reader: number | undefined;

  constructor() {
    execFileSync('mkfifo', [this.path]);
    this.attach();
    this.descriptor = openSync(this.path, 'w');
    const timer = setInterval(() => this.isStalled || this.read(), 5);
    onTestFinished(() => (clearInterval(timer), this.detach(), closeSync(this.descriptor)));
  }

  /** Throws if one is not JSON. */
  get lines(): Record<string, any>[] {
    this.read();
    return String(Buffer.concat(this.pieces))
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  attach() {
    this.reader ??= openSync(this.path, constants.O_RDONLY | constants.O_NONBLOCK);
  }

  detach() {
    if (this.reader !== undefined) closeSync(this.reader);
    this.reader = undefined;
  }

  private read() {
    try {
      for (let left = this.bytesPerRead, length = 1; left > 0 && length > 0; left -= length) {
        const piece = Buffer.allocUnsafe(Math.min(left, 65_536));
        length = readSync(this.reader!, piece);
        this.pieces.push(Buffer.from(piece.subarray(0, length)));
      }
    } catch {
      // It is empty, or has no reader.
    }
  }
}
