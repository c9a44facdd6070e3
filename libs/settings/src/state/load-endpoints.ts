import { BUILT_IN_ENDPOINTS, PEER_PATH, type Endpoint } from '#lib/soap';
import { POLICIES } from '#lib/ws-security';
import type { LoadedSettings } from '../load-settings.js';

const TAKEN =
  /^\/(admin|health|metrics|token|oauth|federationmetadata|\.well-known|signing\.crt|openapi\.json)(\/|$)|\/mex$/;

/** The built-in addresses, with the `endpoints` setting laid over them. */
export function loadEndpoints({ settings, complain }: LoadedSettings): Endpoint[] {
  const endpoints = new Map(BUILT_IN_ENDPOINTS.map((endpoint) => [endpoint.path.toLowerCase(), endpoint]));
  for (const [
    index,
    { path, enabled, policy: policyName, dialect, trustVersion, ...options },
  ] of settings.endpoints.entries()) {
    const key = path.toLowerCase();
    const at = ['endpoints', index];
    if (settings.endpoints.slice(0, index).some((earlier) => earlier.path.toLowerCase() === key))
      throw complain([...at, 'path'], 'an earlier endpoint has the same path');
    if (TAKEN.test(key) || key === PEER_PATH) throw complain([...at, 'path'], 'this path has another use');
    const builtIn = endpoints.get(key);
    const policy = policyName ? POLICIES[policyName] : builtIn?.policy;
    // A misspelled path must not leave on what was meant to be off.
    if (!policy || (!enabled && !builtIn))
      throw complain([...at, 'path'], 'no built-in endpoint has this path; a new one needs a policy');
    const chosen = {
      dialect: dialect ?? builtIn?.dialect ?? 'cxf',
      trustVersion: trustVersion ?? builtIn?.trustVersion ?? '1.3',
    };
    if (enabled) endpoints.set(key, { path, policy: { ...policy, ...options }, ...chosen });
    else endpoints.delete(key);
  }
  return [...endpoints.values()];
}
