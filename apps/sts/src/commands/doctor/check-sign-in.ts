import { describeFailure, OidcClient, type KeycloakSettings } from '#lib/keycloak';
import type { SettingsLoader } from '#lib/settings';
import { SIGN_IN_CALLBACK_PATH, signsBrowsersIn } from '#lib/trust';
import { isInClear } from './check-choices.js';
import { failure, ok, warning, type Finding } from './finding.js';

const CHECK = 'browser sign-in';

/** With prompt=none and no session, Keycloak sends a browser straight back, but only to an address that it knows. */
async function checkCallback(keycloak: KeycloakSettings, callback: string): Promise<Finding> {
  const query = new URLSearchParams({
    client_id: keycloak.clientId,
    redirect_uri: callback,
    response_type: 'code',
    scope: 'openid',
    prompt: 'none',
    code_challenge: 'A'.repeat(43),
    code_challenge_method: 'S256',
  });
  const client = new OidcClient(keycloak);
  const { location = '' } = (await client.send(`${client.endpoint('auth')}?${query}`)).headers;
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

export async function checkSignIn({
  settings: { keycloak, publicUrl },
  current: { parties },
}: SettingsLoader): Promise<Finding[]> {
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
    ...(await checkMethods(keycloak)),
    ...inClear.map((address) => warning(CHECK, `Tokens pass ${address} in clear.`, 'Use https.')),
  ];
}
