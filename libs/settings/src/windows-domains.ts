import { dnsNameIn, WindowsDomains } from '#lib/accounts';
import type { Settings } from './schema.js';

/** The Windows domains that claim rules see users in. */
export function windowsDomainsOf({ directory, domains, keycloak, kerberos }: Settings): WindowsDomains {
  const name = directory.domain ?? domains[0] ?? keycloak?.realm.toUpperCase() ?? 'LOCAL';
  const ofBaseDn = directory.ldap && dnsNameIn(directory.ldap.baseDn);
  const further = directory.domains.map(({ domain, ldap }) => ({ name: domain, dnsName: dnsNameIn(ldap.baseDn) }));
  const first = { name, dnsName: directory.dnsName ?? ofBaseDn, isGuess: !directory.domain && domains.length === 0 };
  return new WindowsDomains([first, ...further], domains.concat(ofBaseDn ?? []), kerberos?.realms ?? []);
}

/** The short names in `domains` whose users the STS cannot tell from those of the first domain. */
export function mergedDomainsOf(settings: Settings): string[] {
  const known = windowsDomainsOf(settings);
  return settings.directory.ldap ? [] : settings.domains.filter((name) => !name.includes('.') && !known.named(name));
}
