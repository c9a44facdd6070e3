import { Injectable } from '@nestjs/common';
import cluster, { type Worker } from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { AggregatorRegistry } from 'prom-client';
import { unavailable } from '#lib/trust';
import { AdminSettings } from './admin-settings.js';
import { Metrics } from './metrics.js';

const TIMEOUT_MILLISECONDS = 5000;

/** A worker asks, the primary polls every worker, each gives its answer, and the primary hands them all back. */
interface Message {
  readonly kind: 'ask' | 'poll' | 'answer' | 'answers';
  readonly id: string;
  readonly value?: unknown;
}

function awaitMessage(from: NodeJS.EventEmitter, kind: Message['kind'], id: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => (from.off('message', listen), reject(unavailable('a worker does not answer'))),
      TIMEOUT_MILLISECONDS,
    ).unref();
    function listen(message: Message): void {
      if (message.kind !== kind || message.id !== id) return;
      clearTimeout(timer);
      from.off('message', listen);
      resolve(message.value);
    }
    from.on('message', listen);
  });
}

/** The primary's part. If a worker stays silent, so does the primary, and the asker's own time runs out. */
export function relayAmong(workers: ReadonlySet<Worker>): void {
  const send = (to: Worker, message: Message): unknown => to.send(message, () => undefined);
  cluster.on('message', (asker, { kind, id }: Message) => {
    if (kind !== 'ask') return;
    const answers = [...workers].map(
      (worker) => (send(worker, { kind: 'poll', id }), awaitMessage(worker, 'answer', id)),
    );
    Promise.all(answers).then(
      (value) => send(asker, { kind: 'answers', id, value }),
      () => undefined,
    );
  });
}

/** Adds up the metrics of an instance's workers. */
@Injectable()
export class WorkerChannel {
  constructor(
    private readonly settings: AdminSettings,
    private readonly own: Metrics,
  ) {
    if (settings.isWorker) process.on('message', (message: Message) => void this.answer(message));
  }

  async metrics(): Promise<string> {
    return (
      this.settings.isWorker ? AggregatorRegistry.aggregate((await this.ask()) as object[]) : this.own.registry
    ).metrics();
  }

  private ask(): Promise<unknown> {
    const id = randomUUID();
    process.send?.({ kind: 'ask', id } satisfies Message);
    return awaitMessage(process, 'answers', id);
  }

  private async answer({ kind, id }: Message): Promise<void> {
    if (kind !== 'poll') return;
    const value = await this.own.registry.getMetricsAsJSON();
    process.send?.({ kind: 'answer', id, value } satisfies Message);
  }
}
