import { join } from 'node:path';
import { openStore, type ManagedStore } from '#lib/store';
import type { LoadedSettings } from '../load-settings.js';
import { forSetting, fromFile } from './files.js';

export async function openConfiguredStore({
  settings: { store, dataDir },
  complain,
}: LoadedSettings): Promise<ManagedStore> {
  const { url } = store;
  const folder = join(dataDir, 'store');
  if (url === undefined)
    return forSetting(complain, ['dataDir'], () => openStore({ folder }), `the store in ${folder}`);
  return openStore({ ...store, url, ca: store.ca && (await fromFile(complain, ['store', 'ca'], store.ca, String)) });
}
