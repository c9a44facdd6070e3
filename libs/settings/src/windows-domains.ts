import { dnsNameIn, WindowsDomains } from '#lib/accounts';
import type { Settings } from './schema.js';

/** The Windows domains that claim rules see users in. */
export function windowsDomainsOf({ directory, domains, keycloak }: Settings): WindowsDomains {
  const name = directory.domain ?? domains[0] ?? keycloak?.realm.toUpperCase() ?? 'LOCAL';
  const prefixes = [...domains, directory.domain, directory.ldap && dnsNameIn(directory.ldap.baseDn)];
  return new WindowsDomains(
    { name, dnsName: directory.dnsName },
    prefixes.filter((it) => it !== undefined),
  );
}
