import type { Provider } from '@nestjs/common';
import { Directory, WindowsDomains } from '#lib/accounts';
import { Meter } from '#lib/trust';
import { ActiveDirectory } from './active-directory.js';
import { ConnectionPool, type LdapServers } from './connection-pool.js';
import { DomainList } from './domain-list.js';
import { Domain, type DomainOptions } from './domain.js';
import { DirectoryHealth } from './health.js';
import { LdapStore } from './ldap-store.js';
import { Schema } from './schema.js';

export { valuesOf } from './entry.js';
export { escapeValue, problemForLdap } from './filter.js';
export { ConnectionPool, DirectoryHealth };

export interface DomainServers extends LdapServers {
  /** Where the settings have them. */
  readonly setting: string;
}

/** `servers` are in the order of the Windows domains. */
export function activeDirectoryProviders(servers: readonly DomainServers[], options: DomainOptions): Provider[] {
  function open(names: WindowsDomains, meter: Meter): ActiveDirectory {
    const domains = servers.map(
      (it, index) =>
        new Domain(names.all[index] ?? names.first, new ConnectionPool(it, it.setting, meter), options, meter),
    );
    return new ActiveDirectory(new DomainList(domains, names));
  }
  const health = servers.map((_, index) => ({
    provide: Symbol('domain'),
    inject: [Directory],
    useFactory({ domains: { all } }: ActiveDirectory): DirectoryHealth {
      const { names, pool } = all[index] as Domain;
      return new DirectoryHealth(index === 0 ? 'directory' : `directory ${names.name}`, pool, 'domains');
    },
  }));
  return [{ provide: Directory, inject: [WindowsDomains, Meter], useFactory: open }, ...health];
}

export function ldapStoreProviders(
  { name, ...servers }: LdapServers & { readonly name: string },
  { trustsUsers }: DomainOptions,
): Provider[] {
  const pool = Symbol(name);
  return [
    {
      provide: pool,
      inject: [Meter],
      useFactory: (meter: Meter) => new ConnectionPool(servers, `the store "${name}"`, meter),
    },
    {
      provide: Symbol(name),
      inject: [pool, Meter],
      useFactory: (it: ConnectionPool, meter: Meter) => new LdapStore(name, it, new Schema(it, trustsUsers, meter)),
    },
    {
      provide: Symbol(name),
      inject: [pool],
      useFactory: (it: ConnectionPool) => new DirectoryHealth(`directory ${name}`, it),
    },
  ];
}
