import { join } from 'node:path';
import { openStore, type ManagedStore } from '#lib/store';
import { usesRedis } from '../cross-checks.js';
import type { LoadedSettings } from '../load-settings.js';
import { forSetting, fromFile } from './files.js';

export async function openConfiguredStore({ settings, complain }: LoadedSettings): Promise<ManagedStore> {
  const { store, dataDir, workers } = settings;
  const folder = join(dataDir, 'store');
  if (!usesRedis(settings))
    return forSetting(
      complain,
      ['dataDir'],
      () => openStore({ folder, shared: workers > 1 }),
      `the store in ${folder}`,
    );
  return openStore({ ...store, ca: store.ca && (await fromFile(complain, ['store', 'ca'], store.ca, String)) });
}
