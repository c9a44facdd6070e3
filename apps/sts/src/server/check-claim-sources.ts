import { BUILT_IN_CLAIMS, ClaimsHandler, type LiveState, type Providers } from '#lib/trust';
import type { Complain } from '#lib/settings';

/** Extensions bring sources of their own, so this can be checked only once the providers are known. */
export function checkClaimSources(providers: Providers, { claims }: LiveState, complain: Complain): void {
  const sources = new Set([
    ...providers.of(ClaimsHandler).flatMap((handler) => handler.sources),
    ...BUILT_IN_CLAIMS.map(({ source }) => source),
  ]);
  const unknown = claims.findIndex(({ source }) => !sources.has(source));
  if (unknown >= 0) throw complain(['claims', unknown, 'source'], `expected one of ${[...sources].join(', ')}`);
}
