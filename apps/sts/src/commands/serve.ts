import cluster from 'node:cluster';
import { join } from 'node:path';
import { captureConsole, captureStandardError } from '#lib/admin';
import { SettingsLoader, usesRedis, type Settings } from '#lib/settings';
import { runPrimary } from '../server/primary.js';
import { serve } from '../server/serve.js';
import { runWorker } from '../server/worker.js';
import { configure } from '../sts.module.js';

/** Only once it listens, so that a start that fails says why on the terminal. */
function captureStoreOutput(settings: Settings): void {
  if (!usesRedis(settings)) captureStandardError(join(settings.dataDir, 'store', 'stderr.txt'));
}

async function start(config: string | undefined): Promise<() => Promise<void>> {
  const loader = await SettingsLoader.load(config, true);
  if (loader.settings.workers > 1 && cluster.isPrimary) return runPrimary(loader);
  const { reload } = await serve(await configure(loader));
  captureStoreOutput(loader.settings);
  return reload;
}

export async function serveCommand(config: string | undefined): Promise<void> {
  captureConsole();
  if (cluster.isWorker && process.env.KEYCLOAK_STS_WORKER) return captureStoreOutput((await runWorker()).settings);
  // The files may have changed after they were read.
  let wantsReload = false;
  process.once('SIGHUP', () => (wantsReload = true));
  const reload = await start(config);
  if (wantsReload) await reload();
}
