import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import { ReadCache } from '#lib/accounts';
import { AuditLog, StsError, type Principal } from '#lib/trust';
import { AccountReader, principalOf, unlessUnreadable } from '../accounts/account-reader.js';
import { IS_LOCKED, isFederated, PROFILE, type AdminRead, type Profile } from '../accounts/admin-reads.js';
import { Origins } from '../accounts/origins.js';
import { AdminApi } from '../client/admin-api.js';
import { KeycloakConnection } from '../client/connection.js';
import { readJson } from '../client/read-json.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { realmLoginPolicy, withObstacle, type RealmLoginPolicy } from './realm-login-policy.js';

const DAY = 86_400_000;
// Our clock may lag behind Keycloak's.
const EXPIRY_MARGIN = 300_000;

interface Account {
  readonly profile: Profile | undefined;
  readonly credentials: readonly {
    readonly id?: string;
    readonly type?: string;
    readonly createdDate?: number;
    readonly federationLink?: string;
  }[];
  readonly isLocked: boolean;
}

const accountRead = (origins: Origins): AdminRead<Account> => ({
  name: 'account',
  right: 'view-users',
  async run(api, id) {
    const profile = await PROFILE.run(api, id);
    if (!profile || (isFederated(profile) && !origins.entryOf(principalOf(profile), profile)))
      return { profile, credentials: [], isLocked: false };
    const [credentials, isLocked] = await Promise.all([
      readJson<Account['credentials']>(api, 'users', encodeURIComponent(id), 'credentials'),
      IS_LOCKED.run(api, id),
    ]);
    return { profile, credentials, isLocked };
  },
});

export interface AccountFingerprint {
  readonly value: string;
  /** For the request that read it. */
  readonly user: Principal;
  readonly readAt: number;
}

/** While an account's fingerprint stays the same, a password that Keycloak accepted would be accepted again. */
@Injectable()
export class AccountFingerprints {
  private reportedObstacle: string | undefined;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly api: AdminApi,
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    private readonly cache: ReadCache,
    private readonly log: AuditLog,
  ) {}

  /** Nothing if the account may not log in, or if only a grant can tell. */
  async of(userId: string): Promise<AccountFingerprint | undefined> {
    const seconds = Math.max(1, this.settings.loginCacheSeconds / 2);
    const { digest, passwordDays, obstacle, readAt } = await this.cache.read('policy', () => this.readPolicy(), {
      seconds,
    });
    if (obstacle) return undefined;
    const account = await this.api.read(accountRead(this.origins), userId).catch(unlessUnreadable(undefined));
    const { profile, credentials = [], isLocked } = account ?? {};
    if (!profile?.enabled || isLocked || profile.requiredActions?.length) return undefined;
    const user = this.reader.principalWith(profile);
    const own = credentials.filter(({ federationLink }) => !federationLink);
    const setAt = own.find(({ type }) => type === 'password')?.createdDate;
    // Keycloak checks a password of its own before it asks a directory.
    const password = isFederated(profile)
      ? setAt === undefined && (await this.inDirectory(user))
      : setAt !== undefined && Date.now() + EXPIRY_MARGIN <= setAt + passwordDays * DAY;
    if (!password) return undefined;
    const keys = own.map(({ id, type, createdDate }) => [id, type, createdDate]);
    return { value: hash('sha256', JSON.stringify([digest, profile, keys, password]), 'base64'), user, readAt };
  }

  private async inDirectory(user: Principal): Promise<string | undefined> {
    const origin = await this.origins.of(user);
    return origin.kind === 'entry' ? (await origin.directory.read(origin.link, [], true))?.fingerprint : undefined;
  }

  /** Keycloak checks our client's secret, its direct grants and its need for consent before it asks for a user. */
  private async readPolicy(): Promise<RealmLoginPolicy & { readonly readAt: number }> {
    const readAt = performance.now();
    let policy: RealmLoginPolicy;
    try {
      policy = await this.api.read(realmLoginPolicy(this.settings.clientId), '');
      if (!policy.obstacle) await this.connection.client.checkDirectGrants();
    } catch (error) {
      policy = withObstacle(error instanceof StsError ? error.detail : (error as Error).message);
    }
    if (policy.obstacle && policy.obstacle !== this.reportedObstacle)
      this.log.warn(`keycloak.rememberPasswordSeconds has no effect: ${policy.obstacle}.`);
    this.reportedObstacle = policy.obstacle;
    return { ...policy, readAt };
  }
}
