import { join } from 'node:path';
import { openStore, type ManagedStore } from '#lib/store';
import { usesRedis } from '../cross-checks.js';
import type { LoadedSettings } from '../load-settings.js';
import { forSetting, fromFile } from './files.js';

export async function openConfiguredStore(loaded: LoadedSettings): Promise<ManagedStore> {
  const { settings, errorAt } = loaded;
  const { store, dataDir, workers } = settings;
  const folder = join(dataDir, 'store');
  if (!usesRedis(settings))
    return forSetting(errorAt, ['dataDir'], () => openStore({ folder, shared: workers > 1 }), `the store in ${folder}`);
  if (!store.cert !== !store.key) throw errorAt(['store'], 'cert and key go together');
  const read = (name: 'ca' | 'cert' | 'key'): Promise<string> | undefined =>
    store[name] === undefined ? undefined : fromFile(loaded, ['store', name], store[name], String);
  return openStore({ ...store, ca: await read('ca'), cert: await read('cert'), key: await read('key') });
}
