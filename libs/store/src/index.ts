import type { RedisOptions } from './redis-store.js';
import type { ManagedStore } from './store.js';

export type { RedisOptions, RedisStore } from './redis-store.js';
export { StoreHealth } from './store-health.js';
export type { ManagedStore };

/** Loads only the store that is used. */
export async function openStore(where: RedisOptions | { readonly folder: string }): Promise<ManagedStore> {
  if ('folder' in where) return new (await import('./embedded-store.js')).EmbeddedStore(where.folder);
  return new (await import('./redis-store.js')).RedisStore(where);
}
