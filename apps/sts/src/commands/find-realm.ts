import { describeFailure } from '#lib/keycloak';

export type RealmSearch =
  | { readonly found: 'realm' | 'keycloak'; readonly url: string }
  | { readonly found: 'nothing'; readonly reason: string };

const TIMEOUT_MILLISECONDS = 10_000;

async function statusAt(url: string, realm: string): Promise<number> {
  const address = `${url}/realms/${encodeURIComponent(realm)}/.well-known/openid-configuration`;
  const response = await fetch(address, { redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
  const isDiscovery = (await response.text()).includes('token_endpoint');
  return response.ok && !isDiscovery ? 404 : response.status;
}

/** Keycloak before 17 lived under /auth, and many installations still do. So both addresses are tried. */
export async function findRealm(url: string, realm: string): Promise<RealmSearch> {
  const candidates = [url, url.endsWith('/auth') ? url.slice(0, -'/auth'.length) : `${url}/auth`];
  try {
    for (const [name, found] of [
      [realm, 'realm'],
      ['master', 'keycloak'],
    ] as const) {
      for (const candidate of candidates)
        if ((await statusAt(candidate, name)) === 200) return { found, url: candidate };
    }
    return { found: 'nothing', reason: `HTTP ${await statusAt(url, realm)}` };
  } catch (error) {
    return { found: 'nothing', reason: describeFailure(error) };
  }
}
