import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const running = new Set<ServerProcess>();
process.on('exit', () => running.forEach((server) => server.signal('SIGKILL')));

/** The port itself if it is free, or any free one for 0. */
export async function freePort(port: number = 0): Promise<number> {
  const server = createServer().listen(port, '127.0.0.1');
  await once(server, 'listening');
  const address = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return address.port;
}

/** A child in a process group of its own, so that a start script and what it starts end together. */
export class ServerProcess {
  /** The end of what it has printed. */
  output = '';
  readonly exited: Promise<number | null>;
  readonly child: ChildProcess;

  constructor(command: string, args: readonly string[], options: SpawnOptions = {}) {
    this.child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options, detached: true });
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => (this.output = (this.output + text).slice(-20_000)));
    }
    running.add(this);
    this.exited = once(this.child, 'close')
      .then(([code]) => code as number | null)
      .finally(() => running.delete(this));
  }

  async until(
    isReady: () => Promise<boolean> | boolean,
    seconds: number,
    pauseMilliseconds: number = 50,
  ): Promise<void> {
    const deadline = Date.now() + seconds * 1000;
    while (!(await Promise.resolve(isReady()).catch(() => false))) {
      if (!running.has(this) || Date.now() > deadline) {
        await this.stop('SIGKILL');
        throw new Error(`${this.child.spawnfile} did not come up:\n${this.output}`);
      }
      await sleep(pauseMilliseconds);
    }
  }

  signal(name: NodeJS.Signals): void {
    try {
      if (running.has(this) && this.child.pid) process.kill(-this.child.pid, name);
    } catch {
      // It has just ended.
    }
  }

  stop(name: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.signal(name);
    return this.exited;
  }
}
