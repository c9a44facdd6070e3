import { fork, type ChildProcess } from 'node:child_process';
import type { Answer, Order } from './messages.js';

const TIMEOUT_MILLISECONDS = 10_000;

/** One life of the helper. The first failure ends it, and with it every order that waits. */
export class HelperProcess {
  failure: string | undefined;
  private readonly child: ChildProcess = fork(new URL('./hsm-helper.js', import.meta.url), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  private readonly waiting = new Map<number, (answer: Answer) => void>();
  private lastId = 0;

  constructor() {
    this.child.on('message', (answer: Answer) =>
      answer.failure === undefined ? this.waiting.get(answer.id)?.(answer) : this.end(answer.failure),
    );
    this.child.on('error', ({ message }) => this.end(message)).on('exit', () => this.end('its process ended'));
    // An order's timer keeps us alive while there is one.
    this.child.unref();
    this.child.channel?.unref();
  }

  ask(order: Order): Promise<Buffer | undefined> {
    if (this.failure !== undefined) return Promise.reject(new Error(this.failure));
    return new Promise((resolve, reject) => {
      const id = ++this.lastId;
      const timer = setTimeout(() => this.end('it does not answer'), TIMEOUT_MILLISECONDS);
      this.waiting.set(id, ({ bytes, failure }) => {
        clearTimeout(timer);
        this.waiting.delete(id);
        if (failure === undefined) resolve(bytes);
        else reject(new Error(failure));
      });
      this.child.send([id, order]);
    });
  }

  end(failure: string): void {
    this.failure ??= failure;
    this.child.kill('SIGKILL');
    for (const [id, settle] of this.waiting) settle({ id, failure });
  }
}
