import cluster from 'node:cluster';
import { FairQueue } from '#lib/fairness';

// A group's trees are in memory together.
const MAX_GROUP = 8;
// A stream of new connections holds the waiting requests up no longer than this.
const MAX_ACCEPTING_MILLISECONDS = 50;
// A worker gets its next connection from the primary only after a message has gone there and back.
const NEXT_CONNECTION_MILLISECONDS = cluster.isWorker ? 1 : 0;

/**
 * Starts one small group of requests in each turn of the event loop, fairly among their clients. They pass each `await` one
 * after the other, so each step runs for all of them while its code is in the processor's cache. None waits for a later arrival.
 */
export class RequestBatcher {
  private readonly waiting = new FairQueue<() => void>();
  private isScheduled = false;
  private isPaused = false;
  private connectedAt = -Infinity;
  private turnAt = 0;
  private groupAt = 0;

  join(client: string): Promise<void> {
    return new Promise((start) => {
      this.waiting.push(client, start);
      this.schedule();
    });
  }

  /** Node accepts one connection in each turn. While they come in, turns stay empty, or a burst would leave them waiting. */
  noteConnection(): void {
    this.connectedAt = performance.now();
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    this.isPaused = false;
    this.schedule();
  }

  private schedule(): void {
    if (this.isScheduled || this.isPaused || this.waiting.size === 0) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.startGroup();
      this.schedule();
    });
  }

  private startGroup(): void {
    const isAccepting = this.connectedAt + NEXT_CONNECTION_MILLISECONDS > this.turnAt;
    this.turnAt = performance.now();
    if (isAccepting && this.waiting.size > MAX_GROUP && this.turnAt < this.groupAt + MAX_ACCEPTING_MILLISECONDS) return;
    this.groupAt = this.turnAt;
    for (let count = 0; count < MAX_GROUP; count++) this.waiting.take()?.();
  }
}
