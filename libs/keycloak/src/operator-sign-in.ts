import { Injectable } from '@nestjs/common';
import * as oidc from 'openid-client';
import { InvalidToken, OperatorSignIn, type PendingSignIn, type Principal } from '#lib/trust';
import { AccessTokens } from './access-tokens.js';
import { KeycloakConnection } from './connection.js';
import { describeFailure } from './failures.js';
import { KEYCLOAK, KeycloakSettings } from './keycloak-settings.js';

@Injectable()
export class KeycloakOperatorSignIn extends OperatorSignIn {
  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly accessTokens: AccessTokens,
  ) {
    super();
  }

  async byAccessToken(token: string): Promise<Principal> {
    const payload = await this.accessTokens.verify(token);
    // Otherwise every application that an admin signs in to could administer the STS.
    if (!this.accessTokens.namesOurClient(payload) && payload.azp !== this.settings.clientId) {
      throw new InvalidToken("The access token is neither from this STS's client nor addressed to it.");
    }
    return this.accessTokens.userOf(token, payload);
  }

  async begin(redirectUri: string): Promise<{ url: string; pending: PendingSignIn }> {
    const pending = { state: oidc.randomState(), nonce: oidc.randomNonce(), verifier: oidc.randomPKCECodeVerifier() };
    const url = oidc.buildAuthorizationUrl(await this.connection.client.configuration(), {
      redirect_uri: redirectUri,
      scope: 'openid',
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(pending.verifier),
      code_challenge_method: 'S256',
    });
    return { url: url.href, pending };
  }

  async finish(
    callback: URL,
    { state, nonce, verifier }: PendingSignIn,
  ): Promise<{ principal: Principal; signOutUrl: string }> {
    const configuration = await this.connection.client.configuration();
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
    const tokens = await this.connection.reads.run(() =>
      oidc.authorizationCodeGrant(configuration, callback, checks).catch((error: unknown) => {
        throw new InvalidToken('The sign-in failed. Start it again.', `the sign-in failed: ${describeFailure(error)}`);
      }),
    );
    const { sub = '', preferred_username: name = sub }: Partial<oidc.IDToken> = tokens.claims() ?? {};
    return {
      principal: { source: KEYCLOAK, id: sub, name: String(name) },
      signOutUrl: oidc.buildEndSessionUrl(configuration).href,
    };
  }
}
