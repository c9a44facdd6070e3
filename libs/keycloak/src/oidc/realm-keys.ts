import { createLocalJWKSet, errors, type JWTVerifyGetKey } from 'jose';
import { SharedCalls } from '#lib/cache';
import { keycloakFailed } from '../client/failures.js';
import type { OidcClient } from '../client/oidc-client.js';

// An unknown key id makes us fetch the keys again, at most this often.
const REFETCH_MILLISECONDS = 1000;
const MAX_AGE_MILLISECONDS = 60_000;

/** The realm's public keys. jose's own cache would go by the wall clock. */
export class RealmKeys {
  /** Those that were last fetched, however old. */
  last: JWTVerifyGetKey = createLocalJWKSet({ keys: [] });
  private fetchedAt = -Infinity;
  private readonly fetches = new SharedCalls<void>();

  constructor(private readonly client: OidcClient) {}

  readonly current: JWTVerifyGetKey = async (header, token) => {
    await this.refresh(MAX_AGE_MILLISECONDS);
    try {
      return await this.last(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await this.refresh(REFETCH_MILLISECONDS);
      return this.last(header, token);
    }
  };

  private async refresh(maxAge: number): Promise<void> {
    if (performance.now() < this.fetchedAt + maxAge) return;
    await this.fetches
      .run('', async () => {
        this.last = createLocalJWKSet(await this.client.keySet());
        this.fetchedAt = performance.now();
      })
      .catch((error: unknown) => Promise.reject(keycloakFailed('key set', error)));
  }
}
