import { inRanges } from '#lib/http';
import { isLoopback, isSecure, namesKey, usesRedis, type SettingsLoader } from '#lib/settings';
import { INSIDE_NETWORK, ruleSetsOf, VIA_PROXY } from '#lib/trust';
import { warning, type Finding } from './finding.js';

const LONG_CACHE_SECONDS = 300;

export function isInClear(url: string | undefined): boolean {
  return url !== undefined && /^(http|redis):/i.test(url) && !isLoopback(new URL(url).hostname);
}

/** Settings that work, and have a price. */
export function checkChoices({ settings, current, writtenParties }: SettingsLoader): Finding[] {
  const relyingParties = current.parties.listed && writtenParties;
  const { keycloak, trust, store, tls } = settings;
  const usesSha1 =
    relyingParties?.some(({ signatureAlgorithm }) => signatureAlgorithm === 'rsa-sha1') ||
    trust.issuers.some(({ allowSha1 }) => allowSha1) ||
    settings.endpoints.some(({ allowSha1 }) => allowSha1);
  const { trustedProxies, network } = settings;
  const testsLocation = ruleSetsOf(current).some((rules) =>
    [INSIDE_NETWORK, VIA_PROXY].some((type) => rules.selects(type)),
  );
  const isInside = inRanges(network.intranet ?? []);
  const innerProxies = trustedProxies.filter((range) => isInside(range.split('/')[0] ?? ''));
  const choices: readonly (readonly [applies: unknown, check: string, message: string, fix: string])[] = [
    [
      !relyingParties,
      'relyingParties',
      'Any user can get a token for any audience.',
      'List your services under relyingParties.',
    ],
    [
      relyingParties && settings.allowNoAudience,
      'allowNoAudience',
      'A token without an audience is good at every service that does not insist on one.',
      'Have clients send AppliesTo.',
    ],
    [
      !tls && !isLoopback(settings.host),
      'allowPlainHttp',
      'Passwords reach the STS in clear.',
      'Set tls, or let nothing but the proxy reach this port.',
    ],
    [
      !tls && isSecure(settings) && settings.trustedProxies.length === 0,
      'trustedProxies',
      "All callers share the proxy's limit on failed logins.",
      'List the proxy under trustedProxies.',
    ],
    [
      !settings.network.intranet && ruleSetsOf(current).some((rules) => rules.selects(INSIDE_NETWORK) && rules.mayDeny),
      'network.intranet',
      "Rules test the client's location, which is not known, so they may refuse everybody.",
      "List your network's IP ranges under network.intranet.",
    ],
    [
      testsLocation && innerProxies.length > 0,
      'trustedProxies',
      `${innerProxies.join(', ')} lies within network.intranet. A request from there that names no client in X-Forwarded-For has no known location.`,
      'Have every proxy send that header, and list no client as a proxy.',
    ],
    [
      testsLocation && network.intranet && trustedProxies.length === 0,
      'trustedProxies',
      "Rules test the client's location, and no proxy is listed. Behind a proxy that sends X-Forwarded-For, the location is unknown. Behind one that does not, it is the proxy's.",
      'If there is a proxy, list it under trustedProxies and have it send that header.',
    ],
    [
      settings.management && !isLoopback(settings.management.host),
      'management',
      'Metrics are served to the network without a login.',
      'Let only your monitoring reach this port.',
    ],
    [isInClear(keycloak?.url), 'keycloak.url', 'Passwords reach Keycloak in clear.', 'Use https.'],
    [
      !store.tls &&
        !store.ca &&
        (store.sentinel ?? store.cluster)?.addresses.some((address) => isInClear(`redis://${address}`)),
      'store',
      'Redis is reached without TLS.',
      'Set store.tls.',
    ],
    [isInClear(store.url), 'store.url', 'Redis is reached without TLS.', 'Use rediss://.'],
    [
      usesRedis(settings) && !namesKey(settings.signing),
      'signing',
      'Instances act as one only if they have the same keys.',
      'Set signing, or give all of them the same dataDir/keys.',
    ],
    [
      keycloak?.adminUsername,
      'keycloak.adminUsername',
      "The STS holds an admin's password.",
      'Run keycloak-sts setup to make a client with view-users alone.',
    ],
    [
      (keycloak?.loginCacheSeconds ?? 0) > LONG_CACHE_SECONDS,
      'keycloak.loginCacheSeconds',
      'A disabled user goes on getting tokens for that long.',
      'Lower it.',
    ],
    [
      [...current.fileUsers.values()].some(({ password }) => password),
      'usersFile',
      'It holds passwords in clear, and has no lock-out.',
      'Use passwordHash, but for clients that can send only a digest.',
    ],
    [
      keycloak?.trustUnverifiedEmail,
      'keycloak.trustUnverifiedEmail',
      "A user who types another's e-mail address can pass for them.",
      'Have e-mail addresses verified, and remove it.',
    ],
    [usesSha1, 'SHA-1', 'A relying party, an issuer or an endpoint is set to SHA-1.', 'Move it to SHA-256.'],
    [
      current.parties.listed?.some((party) => party.encrypt && party.encryptionAlgorithm.endsWith('cbc')),
      'AES-CBC',
      'A relying party gets tokens under AES-CBC.',
      'Move it to AES-GCM.',
    ],
    [
      trust.callers?.subjectPatterns.length === 0,
      'trust.callers',
      'Every certificate that a listed CA issues is a caller.',
      'Set subjectPatterns.',
    ],
    [
      !settings.secureConversation.cancelNeedsProof,
      'secureConversation',
      'A context can be cancelled without its key.',
      'Set cancelNeedsProof: true.',
    ],
    [settings.peerChannel && !tls, 'peerChannel', 'It refuses every peer without TLS.', 'Set tls.'],
  ];
  return choices.filter(([applies]) => applies).map(([, check, message, fix]) => warning(check, message, fix));
}
