import { writeSync } from 'node:fs';
import { jsonLines } from './json-lines.js';
import { blankOut, fileSize, foreseenFailure, isStandardOutput, MAX_LINE_BYTES, writeSome } from './standard-output.js';

// A reader may pause for this long before requests are refused.
const MAX_STALL_MILLISECONDS = 1000;
const STALL_RETRY_MILLISECONDS = 2;
const FAILURE_RETRY_MILLISECONDS = 200;
const MAX_KEPT_BYTES = 1_000_000;

const CAUSES: Readonly<Record<string, string>> = {
  EAGAIN: 'its reader has stopped reading',
  EPIPE: 'its reader has gone',
  ENOSPC: 'its disk is full',
  EDQUOT: 'its disk quota is used up',
  EFBIG: 'its file is at the size limit',
};

export type Level = 'info' | 'warn' | 'error';

interface Line {
  readonly bytes: Buffer;
  written: number;
  /** The size of the log's file after a part of the line was written. */
  fileSize?: number;
  settle?: (isWritten: boolean) => void;
}

function lineOf(level: Level, fields: object): Line {
  return {
    bytes: Buffer.from(jsonLines({ level, time: new Date().toISOString(), ...fields }, MAX_LINE_BYTES)),
    written: 0,
  };
}

/** Writes JSON lines to standard output, each at once. What cannot be written is kept, within a bound, until it can. */
class LogWriter {
  /** Why the log cannot be written at present. */
  problem: string | undefined;
  /** Where the operator is told of that. */
  standardError = 2;
  private lines: Line[] = [];
  private keptBytes = 0;
  private lost = 0;
  private stalledSince: number | undefined;

  note(level: Level, fields: object): void {
    this.add(lineOf(level, fields));
  }

  /** Says whether the line is written. If it is not, it is not kept either, unless a part of it has gone out. */
  record(level: Level, fields: object): boolean | Promise<boolean> {
    if (this.problem) return false;
    const line = lineOf(level, fields);
    this.add(line);
    if (this.lines.length === 0) return true;
    if (this.problem) this.discard([line]);
    return !this.problem && new Promise((settle) => (line.settle = settle));
  }

  /** Finds a failure before a request does. */
  probe(): void {
    const code = this.lines.length === 0 && foreseenFailure();
    if (!code) return;
    this.fail(code);
    this.retryIn(FAILURE_RETRY_MILLISECONDS);
  }

  private add(line: Line): void {
    if (this.problem && this.keptBytes > MAX_KEPT_BYTES) return void this.lost++;
    if (this.problem) this.keptBytes += line.bytes.length;
    if (this.lines.push(line) === 1) this.flush();
  }

  private flush(): void {
    try {
      for (let line; (line = this.lines[0]); this.lines.shift()) this.finish(line);
    } catch (error) {
      const { code = 'EIO' } = error as NodeJS.ErrnoException;
      this.takeBack(this.lines[0]);
      this.stalledSince ??= performance.now();
      if (code !== 'EAGAIN' || performance.now() > this.stalledSince + MAX_STALL_MILLISECONDS) this.fail(code);
      return this.retryIn(this.problem ? FAILURE_RETRY_MILLISECONDS : STALL_RETRY_MILLISECONDS);
    }
    if (!this.problem) return;
    const lost = this.lost > 0 ? ` ${this.lost} lines of that time are lost, and no token left meanwhile.` : '';
    [this.problem, this.lost, this.keptBytes] = [undefined, 0, 0];
    this.note('info', { msg: `The log can be written again, and requests are served.${lost}` });
  }

  private finish(line: Line): void {
    // The file has been cut to make room, or another process has written to it: the rest would stand alone.
    if (line.fileSize !== undefined && line.fileSize !== fileSize()) {
      if (fileSize()) writeSome(Buffer.from('\n'));
      [line.written, line.fileSize] = [0, undefined];
    }
    while (line.written < line.bytes.length) {
      line.written += writeSome(line.bytes.subarray(line.written, line.bytes.indexOf('\n', line.written) + 1));
      if (line.written < line.bytes.length) line.fileSize = fileSize();
      this.stalledSince = undefined;
    }
    line.settle?.(true);
  }

  /** Another worker, or the next start, would write its line right behind the half one. */
  private takeBack(line: Line | undefined): void {
    if (line?.written && blankOut(line.bytes.subarray(0, line.written))) [line.written, line.fileSize] = [0, undefined];
  }

  private fail(code: string): void {
    if (this.problem) return;
    this.problem = `${CAUSES[code] ?? 'standard output fails'} (${code})`;
    const notice = lineOf('error', {
      msg: `The log cannot be written: ${this.problem}. Requests get HTTP 503 until it can.`,
    });
    const awaited = this.lines.filter(({ settle }) => settle);
    this.lines.push(notice);
    this.discard(awaited);
    for (const { settle } of awaited) settle?.(false);
    try {
      // Standard error may well have the same stalled reader, for which this could wait for ever.
      if (code !== 'EAGAIN' && !isStandardOutput(this.standardError)) writeSync(this.standardError, notice.bytes);
    } catch {
      // Readiness tells of it.
    }
  }

  private discard(lines: readonly Line[]): void {
    const unwanted = new Set(lines.filter(({ written }) => written === 0));
    this.lines = this.lines.filter((line) => !unwanted.has(line));
  }

  private retryIn(milliseconds: number): void {
    const timer = setTimeout(() => this.flush(), milliseconds);
    if (this.problem) timer.unref();
  }
}

/** A process has one standard output, so it has one writer. */
export const logWriter = new LogWriter();
