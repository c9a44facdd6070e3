import { StsError } from '../model/errors.js';

function expired(what: string, instant: number, problem: string, now: number, skewSeconds: number): StsError {
  const hours = Math.abs(instant - now) / 3_600_000;
  const zoneHint = hours >= 0.5 && hours <= 14.5 ? ' A local time marked as UTC (Z) looks like this.' : '';
  return new StsError(
    'MessageExpired',
    `${what} is ${new Date(instant).toISOString()}, which is ${problem}: the clock here says ` +
      `${new Date(now).toISOString()} and allows ${skewSeconds} s of difference. Set the sender's clock.${zoneHint}`,
  );
}

export function checkCreated(what: string, created: number, skewSeconds: number): void {
  const now = Date.now();
  if (Math.abs(created - now) > skewSeconds * 1000) {
    throw expired(what, created, created > now ? 'in the future' : 'too old', now, skewSeconds);
  }
}

export function checkExpires(what: string, expires: number, skewSeconds: number): void {
  const now = Date.now();
  if (now - expires > skewSeconds * 1000) throw expired(what, expires, 'past', now, skewSeconds);
}

/** Until when something fresh now could still pass as fresh, on an instance whose clock lags too. */
export function replayableUntil(created: number | undefined, skewSeconds: number): number {
  return Math.max(created ?? 0, Date.now()) + 2 * skewSeconds * 1000;
}
