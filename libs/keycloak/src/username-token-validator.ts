import { Injectable } from '@nestjs/common';
import { Meter, PasswordValidator, type LoginResult, type Principal } from '#lib/trust';
import { AbandonedGrants } from './abandoned-grants.js';
import { findUsers, PROFILE, type Profile } from './admin-reads.js';
import { AdminToken } from './admin-token.js';
import { KeycloakConnection } from './connection.js';
import { unlessUnreadable } from './doubts.js';
import { KeycloakSettings } from './keycloak-settings.js';
import { LoginCache } from './login-cache.js';
import { LoginTurns } from './login-turns.js';
import { userOf, type Tokens } from './oidc-client.js';
import { AccountStamps, type Stamp } from './returning/account-stamps.js';
import { UserFacts } from './user-facts.js';

/** Checks passwords by Keycloak's password grant. */
@Injectable()
export class KeycloakUsernameTokenValidator extends PasswordValidator {
  override readonly isFallback = true;
  private readonly cache: LoginCache;
  private readonly abandoned: AbandonedGrants;
  private readonly inFlight = new Map<string, Promise<LoginResult>>();

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly stamps: AccountStamps,
    private readonly connection: KeycloakConnection,
    private readonly turns: LoginTurns,
    private readonly facts: UserFacts,
    private readonly adminToken: AdminToken,
    private readonly meter: Meter,
  ) {
    super();
    this.cache = new LoginCache(settings);
    this.abandoned = new AbandonedGrants(settings.timeoutSeconds * 1000);
  }

  handles(): boolean {
    return true;
  }

  override recall(username: string, password: string): Principal | undefined {
    const principal = this.cache.recall(username, password);
    this.meter.cacheLookup('login', principal !== undefined);
    return principal;
  }

  override forget(): void {
    this.cache.clear();
    this.facts.clear();
  }

  /** Requests that bring the same name and password at the same time share one grant. */
  validate(username: string, password: string): Promise<LoginResult> {
    const proof = this.cache.proofOf(password);
    const key = `${proof.toString('base64')}${username}`;
    const login =
      this.inFlight.get(key) ?? this.login(username, password, proof).finally(() => this.inFlight.delete(key));
    this.inFlight.set(key, login);
    return login;
  }

  private async login(username: string, password: string, proof: Buffer): Promise<LoginResult> {
    if (this.settings.rememberPasswordSeconds === 0) return this.byGrant(username, password, proof);
    const known = this.cache.confirmable(username, proof);
    // Read before the grant: a password that is changed in between must not lend its stamp to the old one.
    const id = known?.principal.id ?? (await this.userNamed(await this.accountOf(username)))?.id;
    const stamp = id === undefined ? undefined : await this.stamps.of(id);
    const holds = known !== undefined && stamp !== undefined && stamp.value === known.login.stamp;
    this.meter.cacheLookup('password', holds);
    if (!holds) return this.byGrant(username, password, proof, stamp);
    known.login.checkedAt = stamp.readAt;
    return { principal: this.facts.knowing(known.principal, PROFILE, stamp.profile) };
  }

  private async byGrant(username: string, password: string, proof: Buffer, stamp?: Stamp): Promise<LoginResult> {
    const { client } = this.connection;
    const checkedAt = Date.now();
    const account = await this.accountOf(username);
    const grant = (): Promise<Tokens | string> =>
      this.abandoned.run(account, () =>
        this.connection.timed('password grant', () => client.passwordGrant(username, password)),
      );
    return this.turns.take(account, grant, async (answer): Promise<LoginResult> => {
      if (typeof answer === 'string') {
        // A good login that was ahead in the line may have filled the cache since this one missed it.
        this.cache.drop(username);
        return { refused: await this.explained(answer, account) };
      }
      try {
        const { principal, email } = userOf(answer);
        if (!this.adminToken.isConfigured) await this.facts.readWithOwnToken(principal, answer.access_token);
        this.cache.remember(username, proof, principal, email, {
          grantedAt: checkedAt,
          checkedAt,
          stamp: stamp?.profile.id === principal.id ? stamp.value : undefined,
        });
        return { principal };
      } finally {
        await this.connection.endSession(client, answer);
      }
    });
  }

  /** An e-mail address works as a user name, and must wait in the same line as the name does. */
  private async accountOf(username: string): Promise<string> {
    const known = this.cache.accountOf(username);
    if (known !== undefined || !username.includes('@')) return known ?? username;
    const [user, another] = await this.facts
      .search(findUsers({ by: 'email', value: username }))
      .catch(unlessUnreadable([]));
    return user && !another ? user.username : username;
  }

  private async userNamed(value: string): Promise<Profile | undefined> {
    return (await this.facts.search(findUsers({ by: 'username', value })).catch(() => []))[0];
  }

  /** Keycloak's words for a missing one-time code are those for a wrong password. */
  private async explained(refusal: string, account: string): Promise<string> {
    const user = await this.userNamed(account);
    return user?.totp ? `the account has a one-time code, which a password alone cannot give; ${refusal}` : refusal;
  }
}
