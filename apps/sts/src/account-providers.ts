import type { ModuleMetadata, Provider } from '@nestjs/common';
import {
  AccountSources,
  CertificateSource,
  CertificateValidator,
  Directory,
  PartnerSource,
  WindowsDomains,
  type AccountSource,
} from '#lib/accounts';
import { loadLdapClient, OpaqueIdStore, PairwiseIds, PasswordExpiryStore } from '#lib/directory';
import { KeycloakModule, RealmSource, RemovedRealm } from '#lib/keycloak';
import { loadLdap, type SettingsLoader } from '#lib/settings';
import { Accounts, Providers } from '#lib/trust';
import { UsersFileSource } from '#lib/users-file';

function sourceList(
  usersFile: UsersFileSource,
  partners: PartnerSource,
  certificates: CertificateSource,
  domains: WindowsDomains,
  providers: Providers,
  realm: AccountSource = new RemovedRealm(),
): AccountSources {
  return new AccountSources({ usersFile, realm, partners, certificates }, domains, providers);
}

/** The sources of users and of their attributes. */
export async function accountProviders(loader: SettingsLoader): Promise<Required<Omit<ModuleMetadata, 'controllers'>>> {
  const { keycloak } = loader.settings;
  const { domains, stores } = await loadLdap(loader);
  const ldap = domains.length + stores.length > 0 ? await loadLdapClient() : undefined;
  const options = {
    cacheSeconds: keycloak?.loginCacheSeconds ?? 0,
    trustsUsers: keycloak?.trustUnverifiedEmail ?? false,
  };
  const providers: Provider[] = [
    UsersFileSource,
    PartnerSource,
    CertificateSource,
    CertificateValidator,
    {
      provide: AccountSources,
      inject: [
        UsersFileSource,
        PartnerSource,
        CertificateSource,
        WindowsDomains,
        Providers,
        { token: RealmSource, optional: true },
      ],
      useFactory: sourceList,
    },
    { provide: Accounts, useExisting: AccountSources },
    OpaqueIdStore,
    PairwiseIds,
    PasswordExpiryStore,
    ...(ldap && domains.length > 0 ? ldap.activeDirectoryProviders(domains, options) : []),
    ...stores.flatMap((store) => ldap?.ldapStoreProviders(store, options) ?? []),
  ];
  return {
    imports: keycloak ? [KeycloakModule] : [],
    providers,
    exports: [Accounts, AccountSources, PartnerSource, ...(domains.length > 0 ? [Directory] : [])],
  };
}
