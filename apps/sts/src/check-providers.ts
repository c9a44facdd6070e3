import type { INestApplicationContext } from '@nestjs/common';
import { PairwiseIds } from '#lib/directory';
import { Accounts, BUILT_IN_CLAIMS, ClaimsHandler, Providers, RuleRunner, type ReloadableSettings } from '#lib/trust';
import type { ErrorAt } from '#lib/settings';

/** Extensions bring claim sources and attribute stores of their own, so this can be checked only once the providers are known. */
export function checkProviders(app: INestApplicationContext, state: ReloadableSettings, errorAt: ErrorAt): void {
  app.get(RuleRunner).checkStores(state);
  const { claims } = state;
  const sources = new Set([
    ...app.get(Accounts).claimSources,
    ...app
      .get(Providers)
      .of(ClaimsHandler)
      .filter((handler) => !(handler instanceof PairwiseIds))
      .flatMap((handler) => handler.sources),
    ...BUILT_IN_CLAIMS.map(({ source }) => source),
  ]);
  const unknown = claims.findIndex(({ source }) => !sources.has(source));
  if (unknown >= 0) throw errorAt(['claims', unknown, 'source'], `expected one of ${[...sources].join(', ')}`);
}
