import { dnsNameIn, isGlobalCatalog, isSameName } from '#lib/accounts';
import { isSignInPath } from '#lib/trust';
import type { LdapSettings, Settings } from './schema.js';
import type { Path } from './shape.js';
import type { ErrorAt } from './validate.js';

export function isLoopback(host: string): boolean {
  return /^(localhost|127\.\d+\.\d+\.\d+|::1|\[::1\])$/i.test(host);
}

function checkLdap({ url, startTls, allowPlain }: LdapSettings, path: Path, errorAt: ErrorAt): void {
  const isInClear = (it: string): boolean => /^ldap:/i.test(it) && !startTls && !isLoopback(new URL(it).hostname);
  if (!allowPlain && [url].flat().some(isInClear))
    throw errorAt(
      [...path, 'url'],
      'the bind password would cross the network in clear; use ldaps://, or set startTls or allowPlain',
    );
}

function checkDomain(ldap: LdapSettings, path: Path, errorAt: ErrorAt): void {
  checkLdap(ldap, path, errorAt);
  if ([ldap.url].flat().some(isGlobalCatalog))
    throw errorAt(
      [...path, 'url'],
      'a global catalog lacks attributes such as accountExpires; use port 636 or 389, and list further domains under directory.domains',
    );
  if (!dnsNameIn(ldap.baseDn))
    throw errorAt([...path, 'baseDn'], 'expected a name that ends as in DC=corp,DC=example,DC=org');
}

function checkDirectory({ directory, domains, keycloak }: Settings, errorAt: ErrorAt): void {
  for (const [index, store] of directory.stores.entries()) {
    const path = ['directory', 'stores', index];
    const earlier = ['Active Directory', ...directory.stores.slice(0, index).map(({ name }) => name)];
    if (earlier.some((name) => name.toLowerCase() === store.name.toLowerCase()))
      throw errorAt([...path, 'name'], 'another store has this name');
    checkLdap(store, path, errorAt);
  }
  if (!directory.ldap) {
    if (directory.domains.length > 0)
      throw errorAt(['directory', 'ldap'], 'missing; directory.domains lists further domains, and this is the first');
    return;
  }
  if (!keycloak?.clientSecret && !keycloak?.adminUsername)
    throw errorAt(['directory', 'ldap'], 'needs a Keycloak client that may read users; run keycloak-sts setup');
  const domain = directory.domain ?? domains[0];
  if (!domain) throw errorAt(['directory', 'domain'], "missing; expected the domain's short name, such as CORP");
  const names = [directory.dnsName];
  for (const [index, { domain: name, ldap }] of [{ domain, ldap: directory.ldap }, ...directory.domains].entries()) {
    const path = index === 0 ? ['directory'] : ['directory', 'domains', index - 1];
    checkDomain(ldap, [...path, 'ldap'], errorAt);
    const dnsName = dnsNameIn(ldap.baseDn);
    if (index > 0 && /[\\@\s]/.test(name))
      throw errorAt([...path, 'domain'], "expected the domain's short name, such as WEST");
    if (index > 0 && names.some((it) => isSameName(it, name) || isSameName(it, dnsName)))
      throw errorAt(path, 'an earlier domain has the same name, or a baseDn in the same domain');
    names.push(name, dnsName);
  }
}

/** The rules that span several settings. */
export function crossCheck(settings: Settings, errorAt: ErrorAt): void {
  const { keycloak, usersFile, host, tls, allowPlainHttp, trust, tokenLifetimeSeconds, maxTokenAgeSeconds } = settings;
  if (!keycloak && !usersFile)
    throw errorAt(['keycloak'], 'missing; set keycloak or usersFile, or run keycloak-sts setup');
  if (!isLoopback(host) && !tls && !allowPlainHttp) {
    throw errorAt(
      ['host'],
      'passwords would cross the network in clear; set tls or, behind a proxy that ends TLS, allowPlainHttp: true',
    );
  }
  if (keycloak && !keycloak.adminUsername !== !keycloak.adminPassword) {
    throw errorAt(
      ['keycloak', keycloak.adminUsername ? 'adminPassword' : 'adminUsername'],
      'missing; adminUsername and adminPassword go together',
    );
  }
  const clash = settings.endpoints.findIndex(({ path }) => isSignInPath(path));
  if (clash >= 0 && settings.relyingParties?.some(({ replyUrls, saml }) => replyUrls ?? saml))
    throw errorAt(
      ['endpoints', clash, 'path'],
      'browsers sign in at this path, because a relying party has replyUrls or saml',
    );
  const { url, sentinel, cluster } = settings.store;
  if ([url, sentinel, cluster].filter(Boolean).length > 1)
    throw errorAt(['store'], 'expected one of url, sentinel and cluster');
  checkDirectory(settings, errorAt);
  if (settings.clientCertificateHeader && settings.trustedProxies.length === 0)
    throw errorAt(['clientCertificateHeader'], 'needs trustedProxies, because any client could send the header');
  if (settings.management?.port === settings.port) throw errorAt(['management', 'port'], 'expected another than port');
  if (settings.kerberos && !keycloak) throw errorAt(['kerberos'], 'needs keycloak');
  if (trust.callers?.mapToUser && !keycloak) throw errorAt(['trust', 'callers', 'mapToUser'], 'needs keycloak');
  if (tokenLifetimeSeconds > maxTokenAgeSeconds)
    throw errorAt(['tokenLifetimeSeconds'], `expected at most maxTokenAgeSeconds (${maxTokenAgeSeconds})`);
}

export function usesRedis({ store }: Settings): boolean {
  return (store.url ?? store.sentinel ?? store.cluster) !== undefined;
}

/** Whether callers reach us over TLS. A proxy that ends it is taken on the settings' word. */
export function isSecure({ tls, allowPlainHttp, publicUrl }: Settings): boolean {
  return tls !== undefined || allowPlainHttp || publicUrl.startsWith('https:');
}

/** Whether a listener with TLS asks its clients for a certificate. */
export function asksForCertificate({ tls, peerChannel, endpoints }: Settings): boolean {
  return (
    tls?.requestClientCertificate || peerChannel !== undefined || endpoints.some((it) => it.enabled && it.tlsClients)
  );
}
