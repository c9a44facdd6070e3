import type { ModuleRef } from '@nestjs/core';
import { PairwiseIds } from '#lib/directory';
import type { ProviderChecks } from '#lib/settings';
import { Accounts, BUILT_IN_CLAIMS, ClaimsHandler, Providers, RuleRunner, type RuleSet } from '#lib/trust';

/** Extensions bring claim sources and attribute stores of their own, so these can be checked only once the providers are known. */
export function providerChecks(app: ModuleRef): ProviderChecks {
  const anywhere = { strict: false };
  const runner = app.get(RuleRunner, anywhere);
  const passed = new WeakSet<RuleSet>();
  const sources = new Set([
    ...app.get(Accounts, anywhere).claimSources,
    ...app
      .get(Providers, anywhere)
      .of(ClaimsHandler)
      .filter((handler) => !(handler instanceof PairwiseIds))
      .flatMap((handler) => handler.sources),
    ...BUILT_IN_CLAIMS.map(({ source }) => source),
  ]);
  return {
    rules(rules) {
      if (!passed.has(rules)) runner.checkStores(rules);
      passed.add(rules);
    },
    claims({ claims }, errorAt) {
      const unknown = claims.findIndex(({ source }) => !sources.has(source));
      if (unknown >= 0) throw errorAt(['claims', unknown, 'source'], `expected one of ${[...sources].join(', ')}`);
    },
  };
}
