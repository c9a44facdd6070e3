import { Module } from '@nestjs/common';
import { ReadCache } from '#lib/accounts';
import { Meter } from '#lib/trust';
import { AccountFacts } from './accounts/account-facts.js';
import { AccountReader } from './accounts/account-reader.js';
import { BrokeredUsers } from './accounts/brokered-users.js';
import { EntryNames } from './accounts/entry-names.js';
import { Memberships } from './accounts/memberships.js';
import { NameGuard } from './accounts/name-guard.js';
import { Origins } from './accounts/origins.js';
import { RealmAccounts } from './accounts/realm-accounts.js';
import { RealmFacts } from './accounts/realm-facts.js';
import { RealmSource } from './accounts/realm-source.js';
import { SessionOwners } from './accounts/session-owners.js';
import { AdminApi } from './client/admin-api.js';
import { AdminToken } from './client/admin-token.js';
import { KeycloakConnection } from './client/connection.js';
import { KeycloakHealth } from './client/health.js';
import { KeycloakSettings } from './keycloak-settings.js';
import { AccountFingerprints } from './login/account-fingerprints.js';
import { LoginAccounts } from './login/login-accounts.js';
import { LoginNames } from './login/login-names.js';
import { PasswordGrants } from './login/password-grants.js';
import { PerAccountLock } from './login/per-account-lock.js';
import { RealmPasswords } from './login/realm-passwords.js';
import { KeycloakAccessTokenValidator } from './oidc/access-token-validator.js';
import { AccessTokens } from './oidc/access-tokens.js';
import { KeycloakBrowserSignIn } from './oidc/browser-sign-in.js';
import { ActiveDirectoryStore } from './store/active-directory-store.js';
import { KeycloakStore } from './store/keycloak-store.js';

const SHARED = [AccountReader, RealmSource];

@Module({
  providers: [
    ...SHARED,
    RealmPasswords,
    {
      provide: ReadCache,
      inject: [KeycloakSettings, Meter],
      useFactory: ({ loginCacheSeconds }: KeycloakSettings, meter: Meter) => new ReadCache(loginCacheSeconds, meter),
    },
    AccountFacts,
    ActiveDirectoryStore,
    BrokeredUsers,
    EntryNames,
    KeycloakStore,
    Memberships,
    NameGuard,
    Origins,
    RealmAccounts,
    RealmFacts,
    KeycloakAccessTokenValidator,
    KeycloakHealth,
    KeycloakBrowserSignIn,
    AccessTokens,
    AccountFingerprints,
    AdminApi,
    AdminToken,
    KeycloakConnection,
    LoginAccounts,
    LoginNames,
    PasswordGrants,
    PerAccountLock,
    SessionOwners,
  ],
  exports: SHARED,
})
export class KeycloakModule {}
