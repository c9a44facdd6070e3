import type { LoadedSettings } from '../load-settings.js';
import type { Settings } from '../schema.js';

type Written = Settings['endpoints'][number];
type WrittenTrust = Pick<Written, 'callers' | 'tlsClients' | 'issuers'>;

export function writtenTrustOf({ callers, tlsClients, issuers }: Written): WrittenTrust {
  return { callers, tlsClients, issuers };
}

/** A list can change. Adding or dropping one needs a restart, so that a file which is cut short lifts no limit. */
export function withFreshTrust(old: readonly Written[], fresh: readonly Written[]): Written[] {
  return old.map((endpoint) => {
    const { callers, tlsClients, issuers } = fresh.find(({ path }) => path === endpoint.path) ?? {};
    return {
      ...endpoint,
      ...(endpoint.callers && callers && { callers }),
      ...(endpoint.tlsClients && tlsClients && { tlsClients }),
      ...(endpoint.issuers && issuers && { issuers }),
    };
  });
}

/** An issuer whose metadata has not arrived has no name yet, and any name may be its own. */
export function checkEndpointIssuers(
  { settings, errorAt }: LoadedSettings,
  names: readonly (string | undefined)[],
): void {
  if (names.includes(undefined)) return;
  for (const [index, { issuers = [] }] of settings.endpoints.entries()) {
    const stranger = issuers.findIndex((name) => !names.includes(name));
    if (stranger >= 0)
      throw errorAt(
        ['endpoints', index, 'issuers', stranger],
        `expected a name from trust.issuers (${names.join(', ') || 'it lists none'})`,
      );
  }
}
