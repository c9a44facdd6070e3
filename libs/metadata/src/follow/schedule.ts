import type { Subscription } from './subscription.js';

const DEFAULT_SECONDS = 86_400;
const LEAST_ASKED_SECONDS = 300;
const FIRST_RETRY_SECONDS = 5;
const LAST_RETRY_SECONDS = 900;

function intervalOf({ source, entity }: Subscription, fetchedAt: number): number {
  const halfOfLife = ((entity?.validUntil ?? Infinity) - Date.now() + performance.now() - fetchedAt) / 2000;
  const asked = Math.max(LEAST_ASKED_SECONDS, Math.min(entity?.cacheSeconds ?? Infinity, halfOfLife));
  return source.refreshSeconds ?? Math.min(DEFAULT_SECONDS, asked);
}

/** When to fetch again: as the most eager subscriber wishes, and sooner after a failure. */
export function nextFetch(subscriptions: readonly Subscription[], fetchedAt: number, failures: number): number {
  const retry = failures > 0 ? Math.min(FIRST_RETRY_SECONDS * 2 ** (failures - 1), LAST_RETRY_SECONDS) : Infinity;
  return fetchedAt + 1000 * subscriptions.reduce((least, it) => Math.min(least, intervalOf(it, fetchedAt)), retry);
}
