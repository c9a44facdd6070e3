import { NestFactory } from '@nestjs/core';
import cluster, { type Worker } from 'node:cluster';
import { relayAmong } from '#lib/admin';
import type { SettingsLoader } from '#lib/settings';
import { AuditLog } from '#lib/trust';
import { configure } from '../sts.module.js';
import { Lifecycle } from './lifecycle.js';
import { onSignals } from './signals.js';
import type { SettingsMessage } from './worker.js';

const RESTART_MILLISECONDS = 1000;

/** Keeps a number of workers running. The instance ends if they cannot start. */
class Workers {
  readonly listening = new Set<Worker>();
  private isStopping = false;
  private hasStarted = false;

  constructor(
    private readonly count: number,
    private readonly log: AuditLog,
    private readonly onEnd: () => void,
  ) {
    // One after the other, so that a port that is taken is reported once.
    cluster.on('listening', (worker) => {
      if (this.hasStarted || this.listening.has(worker)) return void this.listening.add(worker);
      this.hasStarted = this.listening.add(worker).size === this.count;
      if (!this.hasStarted) this.start();
    });
    cluster.on('exit', (worker, code, signal) => this.replace(worker, signal ?? `exit code ${code}`));
  }

  get all(): Worker[] {
    return Object.values(cluster.workers ?? {}).filter((worker): worker is Worker => worker?.isDead() === false);
  }

  start(): void {
    if (!this.isStopping)
      cluster
        .fork({ KEYCLOAK_STS_WORKER: '1' })
        .on('error', ({ message }) => this.log.warn(`A worker cannot be reached: ${message}.`));
  }

  stop(): void {
    this.isStopping = true;
    for (const worker of this.all) worker.process.kill('SIGTERM');
    if (this.all.length === 0) this.onEnd();
  }

  private replace(worker: Worker, how: string): void {
    const hasServed = this.listening.delete(worker);
    if (!this.isStopping && !hasServed && (!this.hasStarted || this.listening.size === 0)) process.exitCode = 1;
    if (this.isStopping || process.exitCode) return this.stop();
    this.log.warn(`The worker ${worker.process.pid} has ended by ${how}, and is replaced.`);
    setTimeout(() => this.start(), (hasServed ? 1 : 10) * RESTART_MILLISECONDS);
  }
}

/** Reads, checks and watches the settings, and gives every worker those that are in force. */
export async function runPrimary(loader: SettingsLoader): Promise<() => Promise<void>> {
  const sts = await configure(loader, { readsSettings: true, serves: false });
  const app = await NestFactory.createApplicationContext(sts, { logger: false, abortOnError: false });
  const lifecycle = app.get(Lifecycle);
  let closing: Promise<void> | undefined;
  const workers = new Workers(loader.settings.workers, app.get(AuditLog), () => void (closing ??= app.close()));
  const informed = new WeakSet<Worker>();
  const inform = (worker: Worker): unknown =>
    informed.add(worker) &&
    worker.send({ kind: 'settings', inForce: loader.inForce } satisfies SettingsMessage, () => undefined);
  cluster.setupPrimary({ serialization: 'advanced' });
  cluster.on('message', (worker, { kind }: SettingsMessage) => kind === 'settings' && inform(worker));
  lifecycle.onReload = () => workers.all.filter((worker) => informed.has(worker)).forEach(inform);
  relayAmong(workers.listening);
  onSignals(
    () => lifecycle.reload(),
    () => workers.stop(),
  );
  workers.start();
  return () => lifecycle.reload();
}
