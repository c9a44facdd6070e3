import { setImmediate as nextTurn } from 'node:timers/promises';

// A group's trees are in memory together.
const MAX_GROUP = 8;

/**
 * Lets requests that arrive in one turn of the event loop go on together. They then pass each `await` one after the
 * other, so each step runs for all of them while its code is in the processor's cache. None waits for a later arrival.
 */
export class RequestBatcher {
  private forming: { readonly start: Promise<void>; size: number } | undefined;

  join(): Promise<void> {
    if (!this.forming || this.forming.size === MAX_GROUP) {
      this.forming = { start: nextTurn().then(() => (this.forming = undefined)), size: 0 };
    }
    this.forming.size++;
    return this.forming.start;
  }
}
