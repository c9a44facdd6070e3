import { BUILT_IN_CLAIMS, type ClaimDefinition } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';

const NEEDS = [
  ['attribute', 'attribute'],
  ['clientRoles', 'client'],
  ['fixed', 'values'],
] as const;

/** The operator's claims come first, and so win where a name or a URI is also a built-in one. */
export function loadClaims({ settings, errorAt }: LoadedSettings): ClaimDefinition[] {
  const own = settings.claims.map((claim, index): ClaimDefinition => {
    const builtIn = BUILT_IN_CLAIMS.find(({ name }) => name === claim.name);
    const { uri = builtIn?.uri, source = NEEDS.find(([, field]) => claim[field])?.[0] ?? builtIn?.source } = claim;
    if (!uri || !source)
      throw errorAt(
        ['claims', index, uri ? 'source' : 'uri'],
        'missing; a claim that is not built in needs uri and source',
      );
    const lacking = NEEDS.find(([name, field]) => name === source && !claim[field]);
    if (lacking) throw errorAt(['claims', index, lacking[1]], `missing; the source ${source} needs it`);
    return { ...claim, uri, source, adfsUri: claim.uri ? undefined : builtIn?.adfsUri };
  });
  const twin = own.findIndex((claim, index) =>
    own.slice(0, index).some(({ name, uri }) => name === claim.name || uri === claim.uri),
  );
  if (twin >= 0) throw errorAt(['claims', twin], 'an earlier claim has the same name or uri');
  const clash = own.findIndex((claim) =>
    BUILT_IN_CLAIMS.some(({ name, uri }) => uri === claim.uri && !own.some((it) => it.name === name)),
  );
  if (clash >= 0)
    throw errorAt(['claims', clash, 'name'], "its uri is a built-in claim's; use that claim's name to replace it");
  return [...own, ...BUILT_IN_CLAIMS.filter((builtIn) => !own.some(({ name }) => name === builtIn.name))];
}
