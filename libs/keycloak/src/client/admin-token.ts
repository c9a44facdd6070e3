import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { SharedCalls } from '#lib/cache';
import { unavailable } from '#lib/trust';
import { KeycloakConnection } from './connection.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { PerAccountLock } from '../login/per-account-lock.js';
import { OidcClient, type Tokens } from './oidc-client.js';

const SHARE_OF_LIFETIME_USED = 0.75;
// Trying a wrong admin password with every request would lock the admin out.
const PAUSE_AFTER_REFUSAL_MILLISECONDS = 30_000;

interface Held {
  readonly tokens: Tokens;
  readonly obtainedAt: number;
}

/** The token that reads the Admin API. The admin client's own renewal has failed before (keycloak/keycloak#44379). */
@Injectable()
export class AdminToken implements OnApplicationShutdown {
  private readonly adminCli: OidcClient | undefined;
  private held: Held | undefined;
  private renewAt = 0;
  private readonly renewals = new SharedCalls<string>();
  private refusal: { readonly reason: string; readonly until: number } | undefined;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly lock: PerAccountLock,
  ) {
    const { url, realm, adminRealm, adminUsername, timeoutSeconds } = settings;
    this.adminCli = adminUsername
      ? new OidcClient({ url, realm: adminRealm ?? realm, clientId: 'admin-cli', timeoutSeconds })
      : undefined;
  }

  /** False with a public client and no admin. Each user's own token then does the reading, if it may. */
  get isConfigured(): boolean {
    return this.adminCli !== undefined || this.settings.clientSecret !== undefined;
  }

  async get(): Promise<string> {
    if (this.held && performance.now() < this.renewAt) return this.held.tokens.access_token;
    return this.renewals.run('', () => this.renew());
  }

  /** Gives up a token that Keycloak turned down, unless it is younger than `minAge` milliseconds. */
  discard(token: string, minAge: number = 0): void {
    if (this.held?.tokens.access_token === token && performance.now() - this.held.obtainedAt >= minAge)
      this.renewAt = 0;
  }

  async onApplicationShutdown(): Promise<void> {
    await this.endSessionOf(this.held);
  }

  private async renew(): Promise<string> {
    const obtainedAt = performance.now();
    const tokens = await this.connection.timed('admin token', () =>
      this.adminCli ? this.adminLogin(this.adminCli) : this.connection.client.serviceAccountGrant(),
    );
    void this.endSessionOf(this.held);
    this.held = { tokens, obtainedAt };
    this.renewAt = obtainedAt + (tokens.expires_in ?? 60) * 1000 * SHARE_OF_LIFETIME_USED;
    return tokens.access_token;
  }

  private async adminLogin(client: OidcClient): Promise<Tokens> {
    if (this.refusal && performance.now() < this.refusal.until) throw unavailable(this.refusal.reason);
    const { adminUsername = '', adminPassword = '' } = this.settings;
    const grant = (): Promise<Tokens | string> => client.passwordGrant(adminUsername, adminPassword);
    const answer = await this.lock.alone(adminUsername.toLowerCase(), grant);
    if (typeof answer !== 'string') return answer;
    const reason = `check keycloak.adminUsername, adminPassword and adminRealm: ${answer}`;
    this.refusal = { reason, until: performance.now() + PAUSE_AFTER_REFUSAL_MILLISECONDS };
    throw unavailable(reason);
  }

  private async endSessionOf(held: Held | undefined): Promise<void> {
    if (!held || !(this.adminCli ?? held.tokens.refresh_token)) return;
    await this.connection.endSession(this.adminCli ?? this.connection.client, held.tokens);
  }
}
