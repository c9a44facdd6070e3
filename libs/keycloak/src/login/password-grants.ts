import { Injectable } from '@nestjs/common';
import { decodeJwt } from 'jose';
import type { IDToken } from 'openid-client';
import { InvalidToken, unavailable, type LoginResult, type Principal } from '#lib/trust';
import { AccountReader, principalOf, unlessUnreadable } from '../accounts/account-reader.js';
import { findUsers, PROFILE, type Profile } from '../accounts/admin-reads.js';
import { NO_RIGHT_TO_READ, ownAccount, principalOfOwn } from '../accounts/own-account.js';
import { SessionOwners, type TokenClaims } from '../accounts/session-owners.js';
import { cureOf, gapsOf, NOT_SET_UP, REQUIRED_FIELDS, type Gap } from '../accounts/unfinished.js';
import { AdminToken } from '../client/admin-token.js';
import { KeycloakConnection } from '../client/connection.js';
import type { Tokens } from '../client/oidc-client.js';
import { KEYCLOAK, KeycloakSettings } from '../keycloak-settings.js';
import { PerAccountLock } from './per-account-lock.js';
import { TimedOutGrants } from './timed-out-grants.js';

function statedClaims(accessToken: string): TokenClaims {
  try {
    return decodeJwt(accessToken);
  } catch {
    return {};
  }
}

/** Keycloak's password grant, the account that it logged in to, and the end of the session that it made. */
@Injectable()
export class PasswordGrants {
  private readonly timedOut: TimedOutGrants;
  /** An ID token costs Keycloak a signature. It is left out while the other tokens name the account and end the session. */
  private needsIdToken = true;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly lock: PerAccountLock,
    private readonly owners: SessionOwners,
    private readonly reader: AccountReader,
    private readonly adminToken: AdminToken,
  ) {
    this.timedOut = new TimedOutGrants(settings.timeoutSeconds * 1000);
  }

  /** Logins with one `lockName` take turns. `conclude` runs before the next of them starts. */
  run(
    username: string,
    password: string,
    lockName: string,
    conclude: (result: LoginResult) => Promise<LoginResult>,
  ): Promise<LoginResult> {
    const grant = (withIdToken: boolean): Promise<Tokens | string> =>
      this.timedOut.run(lockName, () => this.grant(username, password, withIdToken));
    // The first try saves the ID token and ends the session early where it can. If that proves too little, the second does not.
    const finish = async (answer: Tokens | string, isFirst: boolean = true): Promise<LoginResult> => {
      if (typeof answer === 'string') return conclude({ refused: await this.explained(answer, username) });
      const claims = answer.claims() ?? statedClaims(answer.access_token);
      const end = (): Promise<void> => this.connection.endSession(this.connection.client, answer);
      const ending = isFirst && this.needsNoSession(claims, username) ? end() : undefined;
      try {
        const principal = await this.accountOf(answer, claims, username, password);
        return await conclude(principal ? { principal } : { refused: NO_RIGHT_TO_READ });
      } catch (error) {
        if (!(error instanceof InvalidToken)) throw error;
        if (!isFirst || (!ending && answer.id_token)) throw unavailable(error.detail);
        return await finish(await this.lock.alone(lockName, () => grant(true)), false);
      } finally {
        await (ending ?? end());
      }
    };
    return this.lock.take(lockName, () => grant(this.needsIdToken), finish);
  }

  private async explained(refusal: string, username: string): Promise<string> {
    if (!refusal.endsWith(NOT_SET_UP)) return refusal;
    // The refusal stands, whether or not its reason can be read.
    const gaps = await this.gapsOf(username).catch(() => []);
    return gaps.length > 0
      ? `${refusal}: ${gaps.map(({ problem }) => problem).join('; ')}. ${cureOf(gaps)}`
      : `${refusal}. Usual causes are a temporary or expired password, an unverified address, and an empty Email, First name or Last name. Have the user sign in at the realm's account console, where Keycloak asks for what is missing.`;
  }

  /** Read anew, because the admin tries again as soon as one gap is closed. */
  private async gapsOf(username: string): Promise<Gap[]> {
    const found = await Promise.all(
      (['username', 'email'] as const).map((by) =>
        this.reader.search(findUsers({ by, value: username }), undefined, true),
      ),
    );
    const [user, another] = new Map(found.flat().map((it) => [it.id, it])).values();
    const profile = user && !another && (await this.reader.of(principalOf(user), PROFILE, true));
    return profile ? gapsOf(profile, await this.reader.search(REQUIRED_FIELDS, undefined, true)) : [];
  }

  /** The session must prove the account only if that has another name. A mapper may make the token wrong about this. */
  private needsNoSession({ preferred_username: name, email }: TokenClaims, username: string): boolean {
    return this.adminToken.isConfigured && (name === username || email === username);
  }

  private grant(username: string, password: string, withIdToken?: boolean): Promise<Tokens | string> {
    return this.connection.timed('password grant', () =>
      this.connection.client.passwordGrant(username, password, withIdToken),
    );
  }

  private async accountOf(
    tokens: Tokens,
    claims: TokenClaims,
    username: string,
    password: string,
  ): Promise<Principal | undefined> {
    const read = await this.owners.of(claims, username).catch((error: unknown) => {
      this.needsIdToken = true;
      return unlessUnreadable(undefined)(error);
    });
    if (read) {
      const { sub, preferred_username: name } = tokens.id_token ? statedClaims(tokens.access_token) : claims;
      this.needsIdToken = !tokens.refresh_token || sub !== read.id || name !== claims.preferred_username;
      return read;
    }
    const { sub: id } = tokens.claims() ?? {};
    if (id === undefined) throw new InvalidToken('Only an ID token names an account that may not be read.');
    // Keycloak takes a name without an @ for a user name, and for nothing else.
    const user = username.includes('@')
      ? principalOfOwn(await this.recordOf(tokens, username, password), this.settings.trustUnverifiedEmail)
      : { source: KEYCLOAK, id, name: username };
    if (user && !this.adminToken.isConfigured) await this.reader.readWithOwnToken(user, tokens.access_token);
    return user;
  }

  /** A mapper may have filled the ID token's user name, so it counts only if it logs in to the same account. */
  private async recordOf(tokens: Tokens, username: string, password: string): Promise<Profile | undefined> {
    const shown = await ownAccount(this.connection.client, tokens);
    const { sub: id = '', preferred_username: name, email, email_verified }: Partial<IDToken> = tokens.claims() ?? {};
    if (shown || typeof name !== 'string' || name !== name.trim().toLowerCase()) return shown;
    const stated = {
      id,
      username: name,
      enabled: true,
      email: email?.toString(),
      emailVerified: email_verified === true,
    };
    if (name === username) return stated;
    const second = await this.grant(name, password);
    if (typeof second === 'string') return undefined;
    await this.connection.endSession(this.connection.client, second);
    return second.claims()?.sub === id ? stated : undefined;
  }
}
