import { z } from 'zod';
import { text, path, secret, flag, count, webAddress } from './fields.js';

export const keycloak = z.strictObject({
  url: webAddress('The URL at which the STS reaches Keycloak.'),
  browserUrl: webAddress(
    'The URL at which browsers reach Keycloak. Defaults to the URL that the realm states.',
  ).optional(),
  realm: text("The users' realm."),
  clientId: text('The client that checks passwords.').default('admin-cli'),
  clientSecret: secret("The client's secret. With it, the client's service account reads users and roles.").optional(),
  adminUsername: text('A Keycloak admin who reads users and roles, in place of a service account.').optional(),
  adminPassword: secret("That admin's password.").optional(),
  adminRealm: text("That admin's realm. Defaults to `realm`.").optional(),
  loginCacheSeconds: count(
    'How long a successful login and its claims are cached. 0 switches the cache off.',
    0,
    86_400,
  ).default(30),
  rememberPasswordSeconds: count(
    'How long a known password is confirmed by reading the account. It needs the role `view-realm`. 0 switches it off.',
    0,
    604_800,
  ).default(0),
  timeoutSeconds: count('How long a call to Keycloak may take, and how long it may wait for its turn.', 1, 600).default(
    5,
  ),
  maxConcurrentCalls: count('How many logins run at a time. As many reads may run beside them.').default(16),
  maxQueuedCalls: count('How many calls may wait. Further requests get HTTP 503.', 0).default(256),
  trustUnverifiedEmail: flag(
    'Treats every value that users can edit as authoritative. A user can then pass for another.',
  ).default(false),
  ownIdentityProviders: z
    .array(
      text('The aliases of the identity providers whose users are your own staff, and may carry `directory.domain`.'),
    )
    .default([]),
  hideBuiltInRoles: flag('Leaves out the roles `default-roles-*`, `offline_access` and `uma_authorization`.').default(
    false,
  ),
});

export const ldapUrl = text('An LDAP server, as ldaps://HOST or ldap://HOST.')
  .regex(/^ldaps?:\/\/[^\s/?#@]+\/?$/i, 'expected ldaps://HOST or ldap://HOST, with an optional port')
  .refine(URL.canParse, 'expected a URL');

export const ldap = {
  url: z
    .union([ldapUrl, z.array(ldapUrl).min(1)], 'expected an ldaps:// or ldap:// URL, or a list of them')
    .meta({ description: 'The server, or a list of servers for failover.' }),
  bindDn: text('The account that the STS reads with.'),
  bindPassword: secret("That account's password."),
  baseDn: text('The DN at which searches start.'),
  ca: path(
    "The CA of the servers' certificates. Defaults to the system's CAs, with those in `SSL_CERT_FILE`, `SSL_CERT_DIR` and `NODE_EXTRA_CA_CERTS`.",
  ).optional(),
  startTls: flag('Upgrades an ldap:// connection to TLS.').default(false),
  allowPlain: flag('Allows ldap:// without TLS to another machine.').default(false),
  timeoutSeconds: count('How long a connection or a search may take before the next server is tried.', 1, 600).default(
    3,
  ),
};
