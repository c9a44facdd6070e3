import cluster, { type Worker } from 'node:cluster';
import { relayAmong } from '#lib/admin';
import { loadSettings } from '#lib/settings';
import { StsModule } from '../sts.module.js';
import { serve } from './serve.js';

const RESTART_MILLISECONDS = 1000;

/** Runs the workers, replaces one that dies, and passes signals on. The instance ends if they cannot start. */
function supervise(count: number): void {
  const listening = new Set<Worker>();
  let isStopping = false;
  const signalAll = (signal: NodeJS.Signals): void =>
    Object.values(cluster.workers ?? {}).forEach((worker) => worker?.process.kill(signal));
  const start = (): unknown => isStopping || cluster.fork();
  const stop = (): void => {
    isStopping = true;
    signalAll('SIGTERM');
  };
  relayAmong(listening);
  // One after the other, so that bad settings are reported once.
  cluster.on('listening', (worker) => {
    if (!listening.has(worker) && listening.add(worker) && --count > 0) start();
  });
  cluster.on('exit', (worker) => {
    if (listening.delete(worker)) setTimeout(start, isStopping ? 0 : RESTART_MILLISECONDS);
    else if (!isStopping && listening.size > 0 && count <= 0) setTimeout(start, 10 * RESTART_MILLISECONDS);
    else if (!isStopping) {
      process.exitCode = 1;
      stop();
    }
  });
  // A worker that is still starting would be ended by it.
  process.on('SIGHUP', () => listening.forEach((worker) => worker.process.kill('SIGHUP')));
  process.on('SIGTERM', stop).on('SIGINT', stop);
  start();
}

/** The serve command. */
export async function serveOnWorkers(config: string | undefined): Promise<void> {
  const { workers } = loadSettings(config).settings;
  if (workers > 1 && cluster.isPrimary) return supervise(workers);
  await serve(await StsModule.forRoot({ config }));
}
