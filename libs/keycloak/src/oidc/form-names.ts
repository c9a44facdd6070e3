import { isSameName, type WindowsDomain, type WindowsDomains } from '#lib/accounts';
import { foldCase } from '#lib/trust';
import type { LdapFederation } from '../accounts/ldap-federation.js';
import { isFirstDomain } from '../accounts/origins.js';

/** The attribute of our client in which the theme in examples/ finds the table of `formSuffixes`. */
export const DOMAINS_ATTRIBUTE = 'sts.domains';

/**
 * What Keycloak's form needs in place of each prefix of DOMAIN\name: nothing, or the UPN's suffix where the domain's
 * provider names its users by UPN. It goes by the settings alone, and so tells nothing of who exists.
 */
export function formSuffixes(domains: WindowsDomains, providers: readonly LdapFederation[] = []): Map<string, string> {
  const { first, all, aliases } = domains;
  const ldapDomains = providers.map(({ dnsName }) => dnsName);
  function suffixOf(domain: WindowsDomain): string | undefined {
    const provider = providers.find(({ dnsName }) =>
      domain === first ? isFirstDomain(first, dnsName, ldapDomains) : isSameName(dnsName, domain.dnsName),
    );
    if (provider?.nameAttributes.includes('userprincipalname')) return provider.dnsName && `@${provider.dnsName}`;
    // The bare name could be that of the first domain's user.
    return provider || domain === first ? '' : undefined;
  }
  const prefixes = [
    ...aliases.map((alias) => [alias, first] as const),
    ...all.flatMap((domain) =>
      domain.isGuess ? [] : [[domain.name, domain] as const, [domain.dnsName, domain] as const],
    ),
  ];
  const suffixes = new Map<string, string>();
  for (const [prefix, domain] of prefixes) {
    const suffix = suffixOf(domain);
    if (prefix !== undefined && suffix !== undefined) suffixes.set(foldCase(prefix), suffix);
    else if (prefix !== undefined) suffixes.delete(foldCase(prefix));
  }
  return suffixes;
}

export function nameForForm(typed: string, suffixes: ReadonlyMap<string, string>): string {
  const [, prefix = '', name = ''] = /^\s*([^\\]+)\\([^]+)$/.exec(typed) ?? [];
  const suffix = suffixes.get(foldCase(prefix));
  return suffix === undefined ? typed : name.includes('@') ? name : name + suffix;
}
