import { Injectable } from '@nestjs/common';
import * as oidc from 'openid-client';
import { WindowsDomains } from '#lib/accounts';
import {
  Accounts,
  BrowserSignIn,
  InvalidToken,
  MULTIPLE_FACTORS,
  type BrowserLogin,
  type PendingSignIn,
  type Principal,
  type SignInWishes,
  type EndSessionRequest,
} from '#lib/trust';
import { NOT_IN_DIRECTORY, RealmAccounts } from '../accounts/realm-accounts.js';
import { AccessTokens } from './access-tokens.js';
import { KeycloakConnection } from '../client/connection.js';
import { describeFailure, keycloakFailed, oauthErrorOf } from '../client/failures.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { formSuffixes, nameForForm } from './form-names.js';
import { hasFirstFactor, methodOf } from './login-steps.js';
import { PROVIDER_ALIASES } from './identity-providers.js';
import { AccountReader, unlessUnreadable } from '../accounts/account-reader.js';
import { linkedProviders, NO_RIGHT_TO_READ, ownAccount, principalOfOwn } from '../accounts/own-account.js';
import { AdminApi } from '../client/admin-api.js';
import { hasOnlineSession, SessionOwners } from '../accounts/session-owners.js';
import type { Tokens } from '../client/oidc-client.js';

function signInFailed(error: unknown): Error {
  const isRefusal =
    error instanceof oidc.AuthorizationResponseError ||
    oauthErrorOf(error) === 'invalid_grant' ||
    (error instanceof oidc.ClientError && /INVALID_RESPONSE|JWT/.test(error.code ?? ''));
  if (!isRefusal) return keycloakFailed('code grant', error);
  return new InvalidToken('The sign-in failed. Start it again.', `the sign-in failed: ${describeFailure(error)}`);
}

function parametersOf({
  maxAgeSeconds,
  provider,
  userName,
  multipleFactors,
  passive,
}: SignInWishes): Record<string, string> {
  return {
    ...(maxAgeSeconds !== undefined && { max_age: String(maxAgeSeconds) }),
    ...(maxAgeSeconds === 0 && { prompt: 'login' }),
    ...(passive && { prompt: 'none' }),
    ...(provider && { kc_idp_hint: provider }),
    ...(userName && { login_hint: userName }),
    // A realm that maps this name to a level steps up to it. Any other ignores it.
    ...(multipleFactors && { acr_values: MULTIPLE_FACTORS }),
  };
}

/** OpenID Connect's code flow, with PKCE, state and nonce. */
@Injectable()
export class KeycloakBrowserSignIn extends BrowserSignIn {
  constructor(
    private readonly settings: KeycloakSettings,
    private readonly domains: WindowsDomains,
    private readonly connection: KeycloakConnection,
    private readonly accessTokens: AccessTokens,
    private readonly owners: SessionOwners,
    private readonly reader: AccountReader,
    private readonly api: AdminApi,
    private readonly accounts: Accounts,
    private readonly realm: RealmAccounts,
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

  override holderByLastKeys(token: string): Promise<string | undefined> {
    return this.accessTokens.holderByLastKeys(token);
  }

  async signInUrl(redirectUri: string, wishes: SignInWishes, pending: PendingSignIn): Promise<string> {
    const url = oidc.buildAuthorizationUrl(await this.connection.client.forBrowsers(), {
      ...parametersOf({
        ...wishes,
        provider: wishes.provider && (await this.aliasOf(wishes.provider)),
        userName: wishes.userName && (await this.hintFor(wishes.userName)),
      }),
      redirect_uri: redirectUri,
      scope: 'openid',
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(pending.verifier),
      code_challenge_method: 'S256',
    });
    return url.href;
  }

  async finish(callback: URL, { state, nonce, verifier }: PendingSignIn): Promise<BrowserLogin> {
    const configuration = await this.connection.client.forBrowsers();
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
    const tokens = await this.connection.reads.run(() =>
      this.connection
        .timed('code grant', () => oidc.authorizationCodeGrant(configuration, callback, checks))
        .catch((error: unknown) => Promise.reject(signInFailed(error))),
    );
    const { iat = 0, auth_time: loggedIn, amr, acr, sid }: Partial<oidc.IDToken> = tokens.claims() ?? {};
    if (typeof sid !== 'string') throw new InvalidToken('The sign-in failed.', 'the ID token names no session (sid)');
    const [method, bySteps] = [methodOf(amr, acr), methodOf(amr, undefined)];
    return {
      principal: await this.userOf(tokens),
      method,
      weakerSteps: bySteps === method ? undefined : bySteps,
      showsFirstFactor: hasFirstFactor(amr),
      since: Math.min((loggedIn ?? iat) * 1000, Date.now()),
      ageSeconds: loggedIn === undefined ? Infinity : iat - loggedIn,
      session: sid,
      signOutHint: tokens.id_token ?? '',
    };
  }

  async signOutUrl({ hint, returnTo, state }: EndSessionRequest): Promise<string> {
    const { client } = this.connection;
    const [configuration] = await Promise.all([client.forBrowsers(), client.checkLogoutEndpoint()]);
    const parameters = { post_logout_redirect_uri: returnTo, state, ...(hint && { id_token_hint: hint }) };
    return oidc.buildEndSessionUrl(configuration, parameters).href;
  }

  async credentialsUrl(): Promise<string> {
    const { issuer } = (await this.connection.client.forBrowsers()).serverMetadata();
    return `${issuer}/account/account-security/signing-in`;
  }

  hasSession(accountId: string, session: string): Promise<boolean | undefined> {
    return this.api.read(hasOnlineSession(session), accountId).catch(unlessUnreadable(undefined));
  }

  endSession(signOutHint: string): Promise<void> {
    return this.connection
      .timed('logout', () => this.connection.client.logout({ id_token: signOutHint }))
      .catch((error: unknown) => Promise.reject(keycloakFailed('logout', error)));
  }

  /** A home realm is a provider's alias or its entity id. Without the right to list providers, it is taken as an alias. */
  private async aliasOf(homeRealm: string): Promise<string> {
    const aliases = homeRealm.includes(':')
      ? await this.reader.search(PROVIDER_ALIASES).catch(unlessUnreadable([]))
      : [];
    return aliases.find(([entityId]) => entityId === homeRealm)?.[1] ?? homeRealm;
  }

  private async hintFor(userName: string): Promise<string> {
    return userName.includes('\\')
      ? nameForForm(userName, formSuffixes(this.domains, await this.reader.federations()))
      : userName;
  }

  private async userOf(tokens: Tokens): Promise<Principal> {
    const user =
      (await this.owners.of(tokens.claims() ?? {}).catch(unlessUnreadable(undefined))) ?? (await this.ownUser(tokens));
    if (!user) throw new InvalidToken('The sign-in failed.', NO_RIGHT_TO_READ);
    // Keycloak's session outlasts the account in the directory.
    const current = await this.realm.asInDirectory(user);
    if (!current) throw new InvalidToken('The sign-in failed.', NOT_IN_DIRECTORY);
    this.accounts.checkNameIsFree(current);
    return current;
  }

  /** Without view-users, a partner's user could not be kept from the names of our own. */
  private async ownUser(tokens: Tokens): Promise<Principal | undefined> {
    const { client } = this.connection;
    const [record, aliases] = await Promise.all([ownAccount(client, tokens), linkedProviders(client, tokens)]);
    const isOurs = aliases?.every((alias) => this.settings.ownIdentityProviders.includes(alias));
    return isOurs ? principalOfOwn(record, this.settings.trustUnverifiedEmail) : undefined;
  }
}
