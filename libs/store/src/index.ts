import type { RedisOptions } from './redis-connection.js';
import type { ManagedStore } from './store.js';

export type { RedisStore } from './redis-store.js';
export { StoreHealth } from './store-health.js';
export type { ManagedStore };

/** Loads only the store that is used. */
export async function openStore(
  where: RedisOptions | { readonly folder: string; readonly shared?: boolean },
): Promise<ManagedStore> {
  if ('folder' in where) return new (await import('./embedded-store.js')).EmbeddedStore(where.folder, where.shared);
  return new (await import('./redis-store.js')).RedisStore(where);
}
