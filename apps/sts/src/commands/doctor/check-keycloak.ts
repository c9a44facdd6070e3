import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { decodeJwt } from 'jose';
import {
  adminClient,
  describeFailure,
  HAS_FEDERATION,
  OidcClient,
  realmLoginPolicy,
  statusOf,
  tooOld,
  unsupportedVersion,
  type KeycloakSettings,
  type Tokens,
} from '#lib/keycloak';
import { ruleSetsOf, type StsError } from '#lib/trust';
import type { Settings, SettingsLoader } from '#lib/settings';
import { findRealm } from '../find-realm.js';
import { checkAccounts } from './check-accounts.js';
import { checkDeniedAccounts, checkDeniedGroups } from './check-denied-names.js';
import { checkEntryNames } from './check-entry-names.js';
import { checkDelegates, groupsInKeycloak } from './check-groups.js';
import { checkFederation } from './check-federation.js';
import type { ListedEntry } from './check-ldap.js';
import { checkNames, listUsers } from './check-names.js';
import { checkOrigins } from './check-origins.js';
import { failure, ok, warning, type Finding } from './finding.js';

const NEEDED_RIGHTS = [
  'view-users',
  'query-users',
  'query-groups',
  'view-clients',
  'query-clients',
  'view-identity-providers',
];
const NOTICEABLE_SKEW_SECONDS = 30;

async function checkAddress({ url, realm }: KeycloakSettings): Promise<Finding> {
  const search = await findRealm(url, realm);
  if (search.found === 'nothing')
    return failure(
      'keycloak address',
      `No Keycloak answers at ${url} (${search.reason}).`,
      'Check keycloak.url, and that Keycloak runs.',
    );
  if (search.url !== url)
    return failure(
      'keycloak address',
      `Keycloak answers at ${search.url}, not at ${url}.`,
      `Set keycloak.url to ${search.url}.`,
    );
  if (search.found === 'keycloak')
    return failure('keycloak realm', `Keycloak has no realm ${realm}.`, 'Set keycloak.realm. Letter case counts.');
  return ok('keycloak realm', `${realm} answers at ${url}.`);
}

/** Keycloak's default port is ours too. */
function checkPort({ url }: KeycloakSettings, { host, port }: Settings): Finding[] {
  const theirs = new URL(url);
  const isHere = (name: string): boolean => ['localhost', '127.0.0.1', '0.0.0.0'].includes(name);
  if (!isHere(theirs.hostname) || !isHere(host) || Number(theirs.port) !== port) return [];
  const fix = 'Set port and publicUrl to another port in the settings file, and run keycloak-sts setup again.';
  return [failure('port', `Keycloak listens on port ${port} of this machine, so the STS cannot.`, fix)];
}

async function checkClient(settings: KeycloakSettings): Promise<Finding> {
  const { clientId } = settings;
  try {
    await new OidcClient(settings).checkDirectGrants();
    return ok('keycloak client', `${clientId} is accepted, and may check passwords.`);
  } catch (error) {
    const { detail } = error as StsError;
    if (/direct access/i.test(detail))
      return failure(
        'direct grants',
        `${clientId} may not check passwords.`,
        'In Keycloak, switch on "Direct access grants" for the client.',
      );
    if (detail.includes('unauthorized_client'))
      return failure(
        'client secret',
        `The secret of ${clientId} is wrong or missing.`,
        "Copy it from the client's Credentials tab to keycloak.clientSecret.",
      );
    if (detail.includes('invalid_client'))
      return failure(
        'keycloak client',
        `The realm has no enabled client ${clientId}.`,
        'Correct keycloak.clientId, or run keycloak-sts setup.',
      );
    return failure('keycloak client', `${detail}.`, 'Check any proxy before Keycloak, and the realm\'s "Require SSL".');
  }
}

function checkClock({ access_token }: Tokens, allowedSeconds: number): Finding {
  const skew = Math.abs(Math.round((decodeJwt(access_token).iat ?? 0) - Date.now() / 1000));
  if (skew <= NOTICEABLE_SKEW_SECONDS) return ok('clocks', "This machine's clock agrees with Keycloak's.");
  return (skew > allowedSeconds ? failure : warning)(
    'clocks',
    `This machine's clock and Keycloak's differ by ${skew} s.`,
    'Run NTP on both machines.',
  );
}

async function checkRight(right: string, canRead: () => Promise<unknown>): Promise<Finding> {
  const isHeld = await canRead().then(Boolean, (error: unknown) => statusOf(error) === 404);
  if (isHeld) return ok(right, 'The STS has this right.');
  return failure(
    right,
    'The Admin API refuses the STS.',
    `Give the service account, or the admin, the realm-management role ${right}.`,
  );
}

async function checkReturning(api: KeycloakAdminClient, { clientId }: KeycloakSettings): Promise<Finding> {
  const check = 'keycloak.rememberPasswordSeconds';
  const obstacle = await realmLoginPolicy(clientId)
    .run(api, '')
    .then((policy) => policy.obstacle, describeFailure);
  return obstacle
    ? warning(
        check,
        `It has no effect: ${obstacle}.`,
        'Run keycloak-sts setup again to grant view-realm, or remove the setting.',
      )
    : ok(check, 'Returning users need no hash.');
}

async function checkRights(
  settings: KeycloakSettings,
  tokens: Tokens,
  { current }: SettingsLoader,
): Promise<Finding[]> {
  const needsClients = current.claims.some(({ source }) => source === 'clientRoles');
  const { access_token } = tokens;
  const api = await adminClient(settings, access_token);
  // A lesser right gets an empty list rather than a 403, so somebody's roles are read: if need be, our own.
  async function readRoles(): Promise<unknown> {
    const [someone] = await api.users.find({ max: 1 });
    return api.users.listCompositeRealmRoleMappings({
      id: someone?.id ?? tokens.claims()?.sub ?? decodeJwt(access_token).sub ?? '',
    });
  }
  const findings = [await checkRight('view-users', readRoles)];
  if (needsClients)
    findings.push(await checkRight('view-clients', async () => (await api.clients.find({ max: 1 })).length));
  if (settings.rememberPasswordSeconds > 0) findings.push(await checkReturning(api, settings));

  const needsRealm =
    settings.rememberPasswordSeconds > 0 || ruleSetsOf(current).length > 0 || (await HAS_FEDERATION.run(api, ''));
  const granted =
    decodeJwt<{ resource_access?: Record<string, { roles: string[] }> }>(access_token).resource_access?.[
      'realm-management'
    ]?.roles ?? [];
  const surplus = granted.filter((role) => !NEEDED_RIGHTS.includes(role) && !(role === 'view-realm' && needsRealm));
  if (surplus.length > 0)
    findings.push(
      warning('least rights', `The STS also holds ${surplus.join(', ')}.`, 'Take them away: view-users is enough.'),
    );
  return findings;
}

async function checkRealm(
  api: KeycloakAdminClient,
  loader: SettingsLoader,
  entries: readonly ListedEntry[],
): Promise<Finding[]> {
  const old = await unsupportedVersion(api);
  if (old) return [failure('keycloak version', `${tooOld(old)}.`, 'Until then, only passwords and roles can be used.')];
  const { users, findings } = await listUsers(api);
  return [
    ...findings,
    ...(await checkAccounts(api, users)),
    ...(await checkNames(api, loader, users)),
    ...(await checkOrigins(api, loader, users)),
    ...checkEntryNames(entries, users),
    ...(loader.settings.directory.ldap
      ? []
      : await checkDeniedGroups(loader, groupsInKeycloak(api, loader), 'Keycloak')),
    ...(await checkDeniedAccounts(api, loader, entries)),
    ...(await checkFederation(api, loader)),
    ...(await checkDelegates(api, loader, entries)),
  ];
}

async function checkReader(
  settings: KeycloakSettings,
  loader: SettingsLoader,
  entries: readonly ListedEntry[],
): Promise<Finding[]> {
  const { adminUsername, adminPassword = '', adminRealm = settings.realm, clientSecret } = settings;
  if (!adminUsername && !clientSecret) {
    return [
      warning(
        'view-users',
        "The STS cannot read roles, tell whether a token's user is still enabled, or compare clocks.",
        'Run keycloak-sts setup to make a client that can.',
      ),
    ];
  }
  const client = new OidcClient(
    adminUsername ? { ...settings, realm: adminRealm, clientId: 'admin-cli', clientSecret: undefined } : settings,
  );
  const tokens = await (
    adminUsername ? client.passwordGrant(adminUsername, adminPassword) : client.serviceAccountGrant()
  ).catch(({ detail }: StsError) => detail);
  if (typeof tokens === 'string') {
    return adminUsername
      ? [
          failure(
            'keycloak admin',
            `${tokens}.`,
            'Check keycloak.adminUsername, adminPassword and adminRealm (often master).',
          ),
        ]
      : [failure('service account', `${tokens}.`, 'In Keycloak, switch on "Service accounts roles" for the client.')];
  }
  const findings = [
    checkClock(tokens, loader.settings.limits.clockSkewSeconds),
    ...(await checkRights(settings, tokens, loader)),
  ];
  if (findings.some(({ check, level }) => check === 'view-users' && level === 'ok'))
    findings.push(...(await checkRealm(await adminClient(settings, tokens.access_token), loader, entries)));
  if (adminUsername) await client.logout(tokens);
  return findings;
}

export async function checkKeycloak(loader: SettingsLoader, entries: readonly ListedEntry[]): Promise<Finding[]> {
  const { keycloak } = loader.settings;
  if (!keycloak) return [];
  const address = await checkAddress(keycloak);
  if (address.level === 'failure') return [address];
  const client = await checkClient(keycloak);
  return [
    address,
    ...checkPort(keycloak, loader.settings),
    client,
    ...(client.level === 'ok' || client.check === 'direct grants' ? await checkReader(keycloak, loader, entries) : []),
  ];
}
