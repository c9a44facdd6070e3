import { Module } from '@nestjs/common';
import { KeycloakAccessTokenValidator } from './access-token-validator.js';
import { AccessTokens } from './access-tokens.js';
import { Memberships } from './active-directory/memberships.js';
import { ActiveDirectoryStore } from './active-directory/store.js';
import { AdminApi } from './admin-api.js';
import { AdminToken } from './admin-token.js';
import { KeycloakConnection } from './connection.js';
import { KeycloakDirectory } from './directory.js';
import { Doubts } from './doubts.js';
import { KeycloakHealth } from './health.js';
import { LoginTurns } from './login-turns.js';
import { KeycloakBrowserSignIn } from './browser-sign-in.js';
import { KeycloakProfileClaimsHandler } from './profile-claims-handler.js';
import { AccountStamps } from './returning/account-stamps.js';
import { KeycloakRoleClaimsHandler } from './role-claims-handler.js';
import { UserFacts } from './user-facts.js';
import { KeycloakUsernameTokenValidator } from './username-token-validator.js';

@Module({
  providers: [
    KeycloakUsernameTokenValidator,
    KeycloakRoleClaimsHandler,
    KeycloakProfileClaimsHandler,
    KeycloakAccessTokenValidator,
    KeycloakDirectory,
    KeycloakHealth,
    KeycloakBrowserSignIn,
    AccessTokens,
    AccountStamps,
    ActiveDirectoryStore,
    AdminApi,
    AdminToken,
    Doubts,
    KeycloakConnection,
    LoginTurns,
    Memberships,
    UserFacts,
  ],
})
export class KeycloakModule {}
