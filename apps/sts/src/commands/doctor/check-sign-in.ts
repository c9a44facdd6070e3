import type { WindowsDomain } from '#lib/accounts';
import { describeFailure, OidcClient, type KeycloakSettings } from '#lib/keycloak';
import { windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { SIGN_IN_CALLBACK_PATH, signsBrowsersIn } from '#lib/trust';
import { isInClear } from './check-choices.js';
import { failure, ok, warning, type Finding } from './finding.js';

const CHECK = 'browser sign-in';

function startLogin(
  keycloak: KeycloakSettings,
  callback: string,
  more: Record<string, string> = {},
): ReturnType<OidcClient['send']> {
  const query = new URLSearchParams({
    client_id: keycloak.clientId,
    redirect_uri: callback,
    response_type: 'code',
    scope: 'openid',
    code_challenge: 'A'.repeat(43),
    code_challenge_method: 'S256',
    ...more,
  });
  const client = new OidcClient(keycloak);
  return client.send(`${client.endpoint('auth')}?${query}`);
}

/** With prompt=none and no session, Keycloak sends a browser straight back, but only to an address that it knows. */
async function checkCallback(keycloak: KeycloakSettings, callback: string): Promise<Finding> {
  const { location = '' } = (await startLogin(keycloak, callback, { prompt: 'none' })).headers;
  if (!location.startsWith(callback))
    return failure(
      CHECK,
      `Keycloak will not send browsers back to ${callback}.`,
      "Run keycloak-sts setup, or add it to the client's redirect URIs.",
    );
  if (!location.includes('error=login_required'))
    return failure(
      CHECK,
      `${keycloak.clientId} may not use the code flow.`,
      'In Keycloak, switch on "Standard flow" for the client.',
    );
  return ok(CHECK, `Keycloak sends browsers back to ${callback}.`);
}

/** The form itself is read, because a realm's own theme can have the script too. A flow without a form shows nothing. */
async function checkTheme(keycloak: KeycloakSettings, callback: string, domain: WindowsDomain): Promise<Finding[]> {
  if (domain.isGuess) return [];
  const { text = '' } = (await startLogin(keycloak, callback).catch(() => undefined)) ?? {};
  if (!text.includes('name="username"')) return [];
  if (text.includes('windows-names.js')) return [ok(CHECK, `Keycloak's form takes ${domain.name}\\name.`)];
  return [
    warning(
      CHECK,
      `The login theme windows-names is not installed for ${keycloak.clientId}, so ${domain.name}\\name fails in Keycloak's form.`,
      "Copy examples/keycloak-theme/windows-names into Keycloak's themes folder, restart Keycloak, and run keycloak-sts setup again. A theme of your own needs its footer.ftl and script.",
    ),
  ];
}

/** Our own ID token shows whether the client has the mapper. How the flow is labelled, view-users cannot see. */
async function checkMethods(keycloak: KeycloakSettings): Promise<Finding[]> {
  const tokens = await new OidcClient(keycloak).serviceAccountGrant('openid').catch(() => undefined);
  if (!tokens?.id_token || tokens.claims()?.amr) return [];
  return [
    warning(
      CHECK,
      'Keycloak does not tell how users logged in, so tokens say "unspecified", and a wauth for several factors is refused.',
      'Run keycloak-sts setup, which adds the AMR mapper and labels the browser flow.',
    ),
  ];
}

export async function checkSignIn({ settings, current: { parties } }: SettingsLoader): Promise<Finding[]> {
  const { keycloak, publicUrl } = settings;
  if (!signsBrowsersIn(parties)) return [];
  if (!keycloak)
    return [
      warning(CHECK, 'A relying party has replyUrls or saml, and there is no Keycloak to sign in at.', 'Set keycloak.'),
    ];
  const inClear = [
    publicUrl,
    ...(parties.listed ?? []).flatMap(({ replyUrls = [], saml }) => [
      ...replyUrls,
      ...(saml?.consumers ?? []).map(({ url }) => url),
    ]),
  ].filter(isInClear);
  return [
    await checkCallback(keycloak, publicUrl + SIGN_IN_CALLBACK_PATH).catch((error: unknown) =>
      failure(CHECK, `Keycloak does not answer: ${describeFailure(error)}.`, 'Check keycloak.url.'),
    ),
    ...(await checkTheme(keycloak, publicUrl + SIGN_IN_CALLBACK_PATH, windowsDomainsOf(settings).first)),
    ...(await checkMethods(keycloak)),
    ...inClear.map((address) => warning(CHECK, `Tokens pass ${address} in clear.`, 'Use https.')),
  ];
}
