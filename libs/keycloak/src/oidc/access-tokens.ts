import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import { errors, jwtVerify, type JWTPayload } from 'jose';
import * as oidc from 'openid-client';
import { ReadCache } from '#lib/accounts';
import { InvalidToken, type Principal } from '#lib/trust';
import { cannotTell } from '../accounts/realm-accounts.js';
import { KeycloakConnection } from '../client/connection.js';
import { keycloakFailed, statusOf } from '../client/failures.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { SessionOwners, type TokenClaims } from '../accounts/session-owners.js';
import { RealmKeys } from './realm-keys.js';

const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA'];

/** Checks access tokens of our realm. Refusals are InvalidToken. */
@Injectable()
export class AccessTokens {
  private readonly keys: RealmKeys;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly cache: ReadCache,
    private readonly owners: SessionOwners,
  ) {
    this.keys = new RealmKeys(connection.client);
  }

  async verify(token: string): Promise<JWTPayload> {
    const { issuer } = (await this.connection.client.configuration()).serverMetadata();
    const { payload } = await jwtVerify(token, this.keys.current, {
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
    return jwtVerify(token, this.keys.last, { algorithms: ALGORITHMS, requiredClaims: ['exp'] }).then(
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
