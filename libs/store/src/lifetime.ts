/**
 * A record of the embedded store. The last two fields are absent where an earlier release wrote it.
 * `writtenAt` is by the machine's monotonic clock, which all processes share.
 */
export type Stored = [expiresAt: number, value: string, writtenAt?: number, life?: number];

const monotonicNow = (): number => Number(process.hrtime.bigint() / 1_000_000n);
const START = { wall: Date.now(), monotonic: monotonicNow() };

export function stored(value: string, expiresAt: number): Stored {
  return [expiresAt, value, monotonicNow(), Math.ceil(expiresAt - Date.now())];
}

/** For a count: its life alone ends it, so that a clock that is set back makes no limit last longer. */
export function withoutDate([, ...rest]: Stored): Stored {
  return [0, ...rest];
}

/** A record lives until both clocks say that its time is up, so a jump of the wall clock ends none early. */
export function millisecondsLeft([
  expiresAt,
  ,
  writtenAt = START.monotonic,
  life = expiresAt - START.wall,
]: Stored): number {
  const now = monotonicNow();
  // That clock starts again with the machine, and at least its uptime has passed.
  const age = now >= writtenAt ? now - writtenAt : now;
  return Math.max(expiresAt - Date.now(), life - age);
}
