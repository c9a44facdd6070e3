import { existsSync } from 'node:fs';
import {
  adminClient,
  describeFailure,
  identityProviders,
  LDAP_FEDERATIONS,
  OidcClient,
  statusOf,
  tooOld,
  unsupportedVersion,
} from '#lib/keycloak';
import { StsError } from '#lib/trust';
import { DEFAULT_FILE, loadSettings, UserError, type Settings } from '#lib/settings';
import { examine, report } from '../doctor/doctor.js';
import { findRealm } from '../find-realm.js';
import type { CommonOptions } from '../output.js';
import { readPassword } from '../password.js';
import { brokerSteps } from './broker-steps.js';
import { fileSteps } from './file-steps.js';
import { themeAttributes, upnSteps } from './name-steps.js';
import { RealmSteps } from './realm-steps.js';
import type { Step } from './step.js';

interface Place {
  readonly keycloakUrl: string;
  readonly realm: string;
  readonly clientId: string;
  readonly publicUrl: string;
}

export interface SetupOptions extends CommonOptions, Partial<Place> {
  readonly adminUser: string;
  readonly adminRealm: string;
  readonly passwordStdin?: boolean;
  readonly dryRun?: boolean;
  readonly force?: boolean;
  readonly upnLogin?: boolean;
}

const timeoutSeconds = 30;

async function locate({ keycloakUrl, realm }: Place): Promise<string> {
  const search = await findRealm(keycloakUrl, realm);
  if (search.found === 'nothing') throw new UserError(`No Keycloak answers at ${keycloakUrl} (${search.reason}).`);
  if (search.found === 'keycloak')
    throw new UserError(`Keycloak at ${search.url} has no realm ${realm}. Letter case counts.`);
  return search.url;
}

function explained(error: unknown): unknown {
  if (error instanceof StsError) return new UserError(`${error.detail}.`);
  if (statusOf(error) === 403)
    return new UserError(
      'Keycloak refuses: the admin needs manage-clients, manage-users and manage-realm, and for partners manage-identity-providers.',
    );
  return statusOf(error) ? new UserError(`Keycloak refuses: ${describeFailure(error)}.`) : error;
}

async function applySteps(
  options: SetupOptions & Place,
  url: string,
  file: string,
  kept: Settings | undefined,
): Promise<Step[]> {
  const { realm, adminUser, adminRealm, clientId, publicUrl, force = false } = options;
  const password = await readPassword(
    `The Keycloak password of ${adminUser}`,
    'KC_ADMIN_PASSWORD',
    options.passwordStdin,
  );
  const adminCli = new OidcClient({ url, realm: adminRealm, clientId: 'admin-cli', timeoutSeconds });
  const tokens = await adminCli.passwordGrant(adminUser, password);
  if (typeof tokens === 'string') throw new UserError(`${tokens}. Check --admin-user, --admin-realm and the password.`);
  try {
    const api = await adminClient({ url, realm, timeoutSeconds }, tokens.access_token);
    const old = await unsupportedVersion(api);
    if (old) throw new UserError(`${tooOld(old)}.`);
    const inRealm = new RealmSteps(api, realm, clientId, publicUrl);
    const settings = async (): Promise<object> => ({
      publicUrl,
      ...listenerFor(publicUrl),
      keycloak: { url, realm, clientId, clientSecret: await inRealm.secret() },
    });
    const aliases = (await identityProviders(api).catch(() => [])).map(({ alias = '' }) => alias);
    const providers = await LDAP_FEDERATIONS.run(api, '');
    const rights = [
      'view-users',
      ...(kept?.keycloak?.rememberPasswordSeconds || providers.length > 0 ? ['view-realm'] : []),
      ...(aliases.length > 0 ? ['view-identity-providers'] : []),
    ];
    const steps = [
      ...(await inRealm.plan(force, rights, (present) => themeAttributes(api, kept, providers, present))),
      ...(options.upnLogin === false ? [] : await upnSteps(api)),
      ...(await brokerSteps(
        api,
        aliases.filter((alias) => !kept?.keycloak?.ownIdentityProviders.includes(alias)),
      )),
      ...fileSteps(file, force, settings),
    ];
    if (!options.dryRun) for (const { action } of steps) await action?.();
    return steps;
  } finally {
    await adminCli.logout(tokens);
  }
}

/** The STS listens on loopback, so a proxy on the same machine terminates TLS until the operator sets tls. */
function listenerFor(publicUrl: string): object {
  const { protocol, port } = new URL(publicUrl);
  if (protocol === 'https:') return { trustedProxies: ['127.0.0.1', '::1'] };
  return port ? { port: Number(port) } : {};
}

/** A second run takes from the settings file what the command line leaves out. */
function placeOf(options: SetupOptions, kept: Settings | undefined): Place {
  const {
    keycloakUrl = kept?.keycloak?.url,
    realm = kept?.keycloak?.realm,
    clientId = kept?.keycloak?.clientSecret ? kept.keycloak.clientId : 'sts',
    publicUrl = kept?.publicUrl ?? 'http://127.0.0.1:8080',
  } = options;
  if (!keycloakUrl || !realm)
    throw new UserError('Give --keycloak-url and --realm, because no settings file has them.');
  return { keycloakUrl, realm, clientId, publicUrl };
}

function outcomeOf({ action, isChange }: Step, isDryRun: boolean | undefined): string {
  if (!action) return 'kept';
  if (isDryRun) return isChange ? 'would change' : 'would make';
  return isChange ? 'changed' : 'made';
}

export async function setup(given: SetupOptions): Promise<void> {
  const file = given.config ?? DEFAULT_FILE;
  const kept = !given.force && existsSync(file) ? loadSettings(file).settings : undefined;
  const options = { ...given, ...placeOf(given, kept) };
  const steps = await applySteps(options, await locate(options), file, kept).catch((error: unknown) =>
    Promise.reject(explained(error)),
  );
  const outcomes = steps.map((step) => ({ what: step.what, outcome: outcomeOf(step, options.dryRun) }));
  const lines = outcomes.map(({ what, outcome }) => `${outcome}  ${what}`);
  if (options.dryRun) return report(options, [], { steps: outcomes }, lines);
  report(options, await examine(file), { steps: outcomes }, [...lines, '']);
  if (options.json || process.exitCode) return;
  console.log(`\nStart it with: keycloak-sts serve --config ${file}`);
  if (kept?.builtInEndpoints !== false)
    console.log(`Then get a token with: keycloak-sts token get --url ${options.publicUrl}/sts --user NAME`);
}
