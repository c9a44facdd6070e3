import * as oidc from 'openid-client';
import { unavailable } from '#lib/trust';
import { describeFailure, keycloakFailed, oauthErrorOf } from './failures.js';

export interface OidcClientOptions {
  readonly url: string;
  readonly realm: string;
  readonly clientId: string;
  readonly clientSecret?: string;
  readonly timeoutSeconds: number;
}

export type Tokens = oidc.TokenEndpointResponse & oidc.TokenEndpointResponseHelpers;

const CLOCK_TOLERANCE_SECONDS = 300;

/** One client of one realm. */
export class OidcClient {
  readonly realmUrl: string;
  private discovered: Promise<oidc.Configuration> | undefined;

  constructor(private readonly options: OidcClientOptions) {
    this.realmUrl = `${options.url}/realms/${encodeURIComponent(options.realm)}`;
  }

  endpoint(name: string): string {
    return `${this.realmUrl}/protocol/openid-connect/${name}`;
  }

  configuration(): Promise<oidc.Configuration> {
    return (this.discovered ??= this.discover().catch((error: unknown) => {
      this.discovered = undefined;
      throw error;
    }));
  }

  /** Asks the realm again, and so notices a new issuer. */
  async rediscover(): Promise<void> {
    this.discovered = Promise.resolve(await this.discover());
  }

  /** Returns Keycloak's words if the user was refused. Every other failure is ours or Keycloak's, and throws. */
  async passwordGrant(username: string, password: string): Promise<Tokens | string> {
    try {
      // Only the ID token names the user whatever the client is: admin-cli's access token does not.
      return await oidc.genericGrantRequest(await this.configuration(), 'password', {
        username,
        password,
        scope: 'openid',
      });
    } catch (error) {
      if (oauthErrorOf(error) === 'invalid_grant') return `Keycloak refused the login: ${describeFailure(error)}`;
      this.discovered = undefined;
      throw keycloakFailed('password grant', error);
    }
  }

  async serviceAccountGrant(): Promise<Tokens> {
    try {
      return await oidc.clientCredentialsGrant(await this.configuration());
    } catch (error) {
      throw keycloakFailed('service account grant', error);
    }
  }

  /** A grant without a user costs no hash, and is refused for that only after the client has been accepted. */
  async checkDirectGrants(): Promise<void> {
    try {
      await oidc.genericGrantRequest(await this.configuration(), 'password', {});
    } catch (error) {
      if (oauthErrorOf(error) !== 'invalid_request') throw keycloakFailed('check of our client', error);
    }
  }

  /** Every password grant leaves a session, also when the client gets no refresh token. */
  async logout({ refresh_token, id_token = '' }: Tokens): Promise<void> {
    const { clientId, clientSecret } = this.options;
    const body = new URLSearchParams(refresh_token ? { refresh_token } : { id_token_hint: id_token });
    body.set('client_id', clientId);
    if (refresh_token && clientSecret) body.set('client_secret', clientSecret);
    const response = await this.fetch(this.endpoint('logout'), { method: 'POST', body });
    const answer = await response.text();
    // invalid_grant: the session has ended already.
    if (!response.ok && !answer.includes('invalid_grant')) throw new Error(`HTTP ${response.status}`);
  }

  private fetch(url: string, init: RequestInit = {}): Promise<Response> {
    return fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(this.options.timeoutSeconds * 1000) });
  }

  /** The document states the public addresses. We take its issuer, and those that browsers use; calls go to `url`. */
  private async discover(): Promise<oidc.Configuration> {
    const { clientId, clientSecret, timeoutSeconds, url } = this.options;
    try {
      const response = await this.fetch(`${this.realmUrl}/.well-known/openid-configuration`);
      const document = await response.text();
      if (!response.ok)
        throw unavailable(
          `Keycloak answered HTTP ${response.status} for the realm: check keycloak.url and keycloak.realm`,
        );
      const configuration = new oidc.Configuration(
        {
          ...(JSON.parse(document) as oidc.ServerMetadata),
          mtls_endpoint_aliases: undefined,
          token_endpoint: this.endpoint('token'),
          introspection_endpoint: this.endpoint('token/introspect'),
          userinfo_endpoint: this.endpoint('userinfo'),
          jwks_uri: this.endpoint('certs'),
        },
        clientId,
        { [oidc.clockTolerance]: CLOCK_TOLERANCE_SECONDS },
        clientSecret ? oidc.ClientSecretPost(clientSecret) : oidc.None(),
      );
      configuration.timeout = timeoutSeconds;
      if (url.startsWith('http:')) oidc.allowInsecureRequests(configuration);
      return configuration;
    } catch (error) {
      throw keycloakFailed('discovery', error);
    }
  }
}
