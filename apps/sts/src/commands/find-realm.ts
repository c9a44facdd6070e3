import { describeFailure, send } from '#lib/keycloak';

export type RealmSearch =
  | { readonly found: 'realm' | 'keycloak'; readonly url: string }
  | { readonly found: 'nothing'; readonly reason: string };

const TIMEOUT_MILLISECONDS = 10_000;

async function statusAt(url: string, realm: string): Promise<number> {
  const address = `${url}/realms/${encodeURIComponent(realm)}/.well-known/openid-configuration`;
  const { status, text } = await send(address, TIMEOUT_MILLISECONDS);
  return status === 200 && !text.includes('token_endpoint') ? 404 : status;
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
