import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  jwtVerify,
  type JSONWebKeySet,
  type JWTPayload,
  type JWTVerifyGetKey,
} from 'jose';
import * as oidc from 'openid-client';
import { ReadCache } from '#lib/accounts';
import { InvalidToken, type Principal } from '#lib/trust';
import { cannotTell } from '../accounts/realm-accounts.js';
import { KeycloakConnection } from '../client/connection.js';
import { keycloakFailed, statusOf } from '../client/failures.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { SessionOwners, type TokenClaims } from '../accounts/session-owners.js';

const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA'];
// An unknown key id makes us fetch the realm's keys again, at most this often.
const KEY_REFETCH_MILLISECONDS = 1000;
const KEY_CACHE_MILLISECONDS = 60_000;

/** Checks access tokens of our realm. Refusals are InvalidToken. */
@Injectable()
export class AccessTokens {
  private readonly realmKeys: JWTVerifyGetKey;
  private readonly lastKeys: () => JSONWebKeySet | undefined;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly cache: ReadCache,
    private readonly owners: SessionOwners,
  ) {
    const keys = createRemoteJWKSet(new URL(connection.client.endpoint('certs')), {
      timeoutDuration: settings.timeoutSeconds * 1000,
      cooldownDuration: KEY_REFETCH_MILLISECONDS,
      cacheMaxAge: KEY_CACHE_MILLISECONDS,
    });
    this.lastKeys = keys.jwks;
    this.realmKeys = (header, token) =>
      keys(header, token).catch((error: unknown) => {
        const isTokensFault =
          error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys;
        throw isTokensFault ? error : keycloakFailed('key set', error);
      });
  }

  async verify(token: string): Promise<JWTPayload> {
    const { issuer } = (await this.connection.client.configuration()).serverMetadata();
    const { payload } = await jwtVerify(token, this.realmKeys, {
      issuer,
      algorithms: ALGORITHMS,
      requiredClaims: ['exp', 'jti'],
    }).catch((error: unknown) => {
      if (!(error instanceof errors.JOSEError)) throw error;
      const reason =
        error instanceof errors.JWTExpired ? 'has expired' : 'is neither ours nor an access token of our realm';
      throw new InvalidToken(`The JWT ${reason}.`, `the JWT ${reason} (${error.code})`);
    });
    // An ID token has our client as its audience too. A token with cnf is bound to a key that we cannot ask for.
    if (payload.typ !== 'Bearer' || payload.cnf) throw new InvalidToken('The JWT is not a bearer access token.');
    return payload.aud === undefined ? this.completed(token, payload) : payload;
  }

  holderByLastKeys(token: string): Promise<string | undefined> {
    const keys = createLocalJWKSet(this.lastKeys() ?? { keys: [] });
    return jwtVerify(token, keys, { algorithms: ALGORITHMS, requiredClaims: ['exp'] }).then(
      ({ payload: { typ, iss, azp, sub, sid } }) =>
        typ === 'Bearer' ? JSON.stringify([iss, azp, sub ?? sid]) : undefined,
      () => undefined,
    );
  }

  namesOurClient({ aud = [] }: JWTPayload): boolean {
    return [aud].flat().includes(this.settings.clientId);
  }

  async userOf(token: string, payload: JWTPayload): Promise<Principal> {
    const answer = await this.askKeycloak(token, payload);
    if (answer.active === false) throw new InvalidToken('Keycloak no longer accepts the access token.');
    return this.owners.of({ sub: answer.sub, ...payload }).catch(cannotTell);
  }

  /** A lightweight token has its audience only in the answer to an introspection. */
  private async completed(token: string, payload: JWTPayload): Promise<JWTPayload> {
    if (this.settings.clientSecret === undefined || payload.azp === this.settings.clientId) return payload;
    const { active, aud } = await this.askKeycloak(token, payload, true);
    return active === true ? { ...payload, aud: aud as JWTPayload['aud'] } : payload;
  }

  /** Introspection notices a logout. Keycloak offers it to a confidential client in the token's audience. */
  private async askKeycloak(
    token: string,
    payload: JWTPayload,
    introspects: boolean = this.settings.clientSecret !== undefined && this.namesOurClient(payload),
  ): Promise<TokenClaims> {
    if (!introspects && payload.sub) return {};
    const ask = async (): Promise<TokenClaims> => {
      const configuration = await this.connection.client.configuration();
      try {
        if (!introspects) return { sub: (await oidc.fetchUserInfo(configuration, token, oidc.skipSubjectCheck)).sub };
        const { active, sub, aud } = await oidc.tokenIntrospection(configuration, token);
        return { active, sub, aud };
      } catch (error) {
        if (!introspects && [401, 403].includes(statusOf(error) ?? 0)) return { active: false };
        throw keycloakFailed('check of an access token', error);
      }
    };
    return this.cache.read(`token ${introspects} ${hash('sha256', token, 'base64')}`, () =>
      this.connection.reads.run(() => this.connection.timed('token check', ask)),
    );
  }
}
