import { Injectable } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { AuditLog, Meter } from '#lib/trust';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { describeFailure } from './failures.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { OidcClient, type Tokens } from './oidc-client.js';

const LOGOUT_RETRY_MILLISECONDS = [500, 5000, 30_000];

/** Our client at Keycloak, and the limits on concurrent calls. */
@Injectable()
export class KeycloakConnection {
  readonly client: OidcClient;
  /** Two limits, so that a flood of logins cannot hold up the roles of users who are logged in. */
  readonly logins: ConcurrencyLimit;
  readonly reads: ConcurrencyLimit;
  lastFailureAt = 0;

  constructor(
    settings: KeycloakSettings,
    private readonly meter: Meter,
    private readonly log: AuditLog,
  ) {
    this.client = new OidcClient(settings);
    this.logins = new ConcurrencyLimit(settings);
    this.reads = new ConcurrencyLimit(settings);
  }

  async timed<Result>(name: string, call: () => Promise<Result>): Promise<Result> {
    const start = performance.now();
    try {
      return await call();
    } catch (error) {
      this.lastFailureAt = performance.now();
      throw error;
    } finally {
      this.meter.keycloakCall(name, (performance.now() - start) / 1000);
    }
  }

  /** A logout that fails does not fail the login. It is tried again in the background. */
  async endSession(client: OidcClient, tokens: Tokens, attempt: number = 0): Promise<void> {
    try {
      await this.timed('logout', () => client.logout(tokens));
    } catch (error) {
      const delay = LOGOUT_RETRY_MILLISECONDS[attempt];
      if (delay === undefined) this.log.warn(`A Keycloak session is left to expire: ${describeFailure(error)}`);
      else void sleep(delay, undefined, { ref: false }).then(() => this.endSession(client, tokens, attempt + 1));
    }
  }
}
