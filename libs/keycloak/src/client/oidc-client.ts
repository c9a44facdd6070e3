import type { JSONWebKeySet } from 'jose';
import * as oidc from 'openid-client';
import { unavailable } from '#lib/trust';
import { describeFailure, keycloakFailed, oauthErrorOf, statusOf } from './failures.js';
import { failureOf, jsonIn, send, type Answer, type Message } from './send.js';

export interface OidcClientOptions {
  readonly url: string;
  readonly browserUrl?: string;
  readonly realm: string;
  readonly clientId: string;
  readonly clientSecret?: string;
  readonly timeoutSeconds: number;
}

export type Tokens = oidc.TokenEndpointResponse & oidc.TokenEndpointResponseHelpers;

const CLOCK_TOLERANCE_SECONDS = 300;

/** RFC 6749 §5.2, and Keycloak's own word for a failure of its own. */
const NOT_THE_USERS = /^(invalid_\w+|unauthorized_client|unsupported_grant_type|server_error|unknown_error)$/;

function metadataOf(configuration: oidc.Configuration): oidc.ServerMetadata {
  const { supportsPKCE: _, ...stated } = configuration.serverMetadata();
  return stated as oidc.ServerMetadata;
}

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

  /** Keycloak without a fixed host name takes its issuer from the address that the browser came to. */
  async forBrowsers(): Promise<oidc.Configuration> {
    const { browserUrl, realm } = this.options;
    const configuration = await this.configuration();
    if (browserUrl === undefined) return configuration;
    const issuer = `${browserUrl}/realms/${encodeURIComponent(realm)}`;
    return this.configured({
      ...metadataOf(configuration),
      issuer,
      authorization_endpoint: `${issuer}/protocol/openid-connect/auth`,
      end_session_endpoint: `${issuer}/protocol/openid-connect/logout`,
    });
  }

  /** Asks the realm again, and so notices a new issuer. */
  async rediscover(): Promise<void> {
    this.discovered = Promise.resolve(await this.discover());
  }

  /** Returns Keycloak's words if the user was refused. Every other failure is ours or Keycloak's, and throws. */
  async passwordGrant(username: string, password: string, withIdToken: boolean = true): Promise<Tokens | string> {
    try {
      // Only the ID token names the user whatever the client is: admin-cli's access token does not.
      return await oidc.genericGrantRequest(await this.configuration(), 'password', {
        username,
        password,
        ...(withIdToken && { scope: 'openid' }),
      });
    } catch (error) {
      if (await this.refusesUser(error)) return `Keycloak refused the login: ${describeFailure(error)}`;
      this.discovered = undefined;
      throw keycloakFailed('password grant', error);
    }
  }

  async serviceAccountGrant(scope?: string): Promise<Tokens> {
    try {
      return await oidc.clientCredentialsGrant(await this.configuration(), scope ? { scope } : {});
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

  /** Every password grant leaves a session, also without a refresh token. openid-client has no call for this endpoint. */
  async logout({ refresh_token, id_token = '' }: Pick<Tokens, 'refresh_token' | 'id_token'>): Promise<void> {
    const { clientId, clientSecret } = this.options;
    const body = new URLSearchParams(refresh_token ? { refresh_token } : { id_token_hint: id_token });
    body.set('client_id', clientId);
    if (refresh_token && clientSecret) body.set('client_secret', clientSecret);
    const { status, text } = await this.send(this.endpoint('logout'), {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: body.toString(),
    });
    // invalid_grant: the session has ended already.
    if (status >= 300 && !text.includes('invalid_grant')) throw new Error(`HTTP ${status}`);
  }

  /** A preflight request shows that the endpoint is there, and leaves nothing behind. */
  async checkLogoutEndpoint(): Promise<void> {
    try {
      const answer = await this.send(this.endpoint('logout'), { method: 'OPTIONS' });
      if (answer.status >= 500) throw failureOf(answer);
    } catch (error) {
      throw keycloakFailed('logout endpoint', error);
    }
  }

  async keySet(): Promise<JSONWebKeySet> {
    return jsonIn(await this.send(this.endpoint('certs')));
  }

  async accountApi(accessToken: string, path: string): Promise<unknown> {
    const headers = { authorization: `Bearer ${accessToken}`, accept: 'application/json' };
    try {
      const answer = await this.send(`${this.realmUrl}/account${path}`, { headers });
      return answer.status >= 300 && answer.status < 500 ? undefined : jsonIn(answer);
    } catch (error) {
      throw keycloakFailed('Account API', error);
    }
  }

  /** Follows no redirect. */
  send(url: string, message?: Message): Promise<Answer> {
    return send(url, this.options.timeoutSeconds * 1000, message);
  }

  /** A flow's "Deny access" is a 401, with words of the realm's own or with a page. A proxy would refuse our client too. */
  private async refusesUser(error: unknown): Promise<boolean> {
    const code = oauthErrorOf(error);
    if (code === 'invalid_grant') return true;
    if (statusOf(error) !== 401) return false;
    // Keycloak says this of an LDAP user whom it cannot import, because another account has the name or the address.
    if (code === 'invalid_request' && describeFailure(error).endsWith('Invalid user credentials')) return true;
    return code === undefined
      ? this.checkDirectGrants().then(
          () => true,
          () => false,
        )
      : !NOT_THE_USERS.test(code);
  }

  /** openid-client writes and checks the messages, and `send` carries them. */
  private readonly fetch: oidc.CustomFetch = async (url, { method, headers: sent, body }) => {
    const { status, headers, text } = await this.send(url, { method, headers: sent, body: body?.toString() });
    const read = ['content-type', 'www-authenticate'].flatMap((name) =>
      headers[name] ? [[name, String(headers[name])]] : [],
    );
    return new Response(text || null, { status, headers: Object.fromEntries(read) });
  };

  /** The document states the public addresses. We take its issuer, and those that browsers use; calls go to `url`. */
  private async discover(): Promise<oidc.Configuration> {
    try {
      const url = new URL(`${this.realmUrl}/.well-known/openid-configuration`);
      const options = {
        [oidc.customFetch]: this.fetch,
        execute: url.protocol === 'http:' ? [oidc.allowInsecureRequests] : [],
      };
      const stated = await oidc.discovery(url, this.options.clientId, undefined, undefined, options);
      return this.configured({
        ...metadataOf(stated),
        mtls_endpoint_aliases: undefined,
        token_endpoint: this.endpoint('token'),
        introspection_endpoint: this.endpoint('token/introspect'),
        userinfo_endpoint: this.endpoint('userinfo'),
        jwks_uri: this.endpoint('certs'),
      });
    } catch (error) {
      const status = statusOf(error) ?? 200;
      if (status === 200) throw keycloakFailed('discovery', error);
      const cure = status < 500 ? ': check keycloak.url and keycloak.realm' : '';
      throw unavailable(`Keycloak answered HTTP ${status} for the realm${cure}`);
    }
  }

  private configured(server: oidc.ServerMetadata): oidc.Configuration {
    const { clientId, clientSecret, url, browserUrl } = this.options;
    const configuration = new oidc.Configuration(
      server,
      clientId,
      { [oidc.clockTolerance]: CLOCK_TOLERANCE_SECONDS },
      clientSecret ? oidc.ClientSecretPost(clientSecret) : oidc.None(),
    );
    configuration[oidc.customFetch] = this.fetch;
    if ([url, browserUrl].some((address) => address?.startsWith('http:'))) oidc.allowInsecureRequests(configuration);
    return configuration;
  }
}
