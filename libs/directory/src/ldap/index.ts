import type { Provider } from '@nestjs/common';
import { Directory, WindowsDomains } from '#lib/accounts';
import { Meter } from '#lib/trust';
import { ActiveDirectory } from './active-directory.js';
import { ConnectionPool, type LdapServers } from './connection-pool.js';
import { Domain } from './domain.js';
import { DirectoryHealth } from './health.js';
import { LdapStore } from './ldap-store.js';

export { problemForLdap } from './active-directory.js';
export { valuesOf } from './entry.js';
export { escapeValue } from './filter.js';
export { ConnectionPool, DirectoryHealth };

export interface DirectoryOptions {
  readonly cacheSeconds: number;
  /** What users can edit counts as authoritative. */
  readonly trustsUsers: boolean;
}

/** Attributes and groups as Active Directory has them. */
export function activeDirectoryProviders(
  servers: LdapServers,
  { cacheSeconds, trustsUsers }: DirectoryOptions,
): Provider[] {
  return [
    {
      provide: Directory,
      inject: [WindowsDomains, Meter],
      useFactory(domains: WindowsDomains, meter: Meter): ActiveDirectory {
        const pool = new ConnectionPool(servers, 'directory.ldap', meter);
        return new ActiveDirectory(domains, new Domain(domains.first, pool, cacheSeconds, meter), trustsUsers);
      },
    },
    {
      provide: DirectoryHealth,
      inject: [Directory],
      useFactory: ({ domain }: ActiveDirectory) => new DirectoryHealth('directory', domain.pool),
    },
  ];
}

export function ldapStoreProviders({ name, ...servers }: LdapServers & { readonly name: string }): Provider[] {
  const pool = Symbol(name);
  return [
    {
      provide: pool,
      inject: [Meter],
      useFactory: (meter: Meter) => new ConnectionPool(servers, `the store "${name}"`, meter),
    },
    { provide: Symbol(name), inject: [pool], useFactory: (it: ConnectionPool) => new LdapStore(name, it) },
    {
      provide: Symbol(name),
      inject: [pool],
      useFactory: (it: ConnectionPool) => new DirectoryHealth(`directory ${name}`, it),
    },
  ];
}
