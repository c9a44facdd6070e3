import { Injectable } from '@nestjs/common';
import { HealthCheck } from '#lib/trust';
import { AdminToken } from './admin-token.js';
import { KeycloakConnection } from './connection.js';

// Keycloak logs each check of our client as a failed login, so a good answer is kept while nothing else fails.
const CLIENT_CHECK_MILLISECONDS = 60_000;

@Injectable()
export class KeycloakHealth extends HealthCheck {
  readonly name = 'keycloak';
  private clientAcceptedAt = 0;

  constructor(
    private readonly connection: KeycloakConnection,
    private readonly adminToken: AdminToken,
  ) {
    super();
  }

  async check(): Promise<string> {
    const { client, lastFailureAt } = this.connection;
    const now = performance.now();
    await this.connection.timed('discovery', () => client.rediscover());
    if (lastFailureAt >= this.clientAcceptedAt || now - this.clientAcceptedAt > CLIENT_CHECK_MILLISECONDS) {
      await client.checkDirectGrants();
      if (this.adminToken.isConfigured) await this.adminToken.get();
      this.clientAcceptedAt = now;
    }
    return 'Keycloak answers, and accepts our client.';
  }
}
