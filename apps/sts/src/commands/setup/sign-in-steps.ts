import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { PASSWORD_OR_PASSKEY, STEP_LABELS } from '#lib/keycloak';
import { unless, type Step } from './step.js';

const MAPPER = {
  name: 'amr',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-amr-mapper',
  config: { 'id.token.claim': 'true' },
};
const LABEL = 'default.reference.value';
// Keycloak drops a label from the session after this long. A login's age is judged by its time, not by that.
const LABEL_SECONDS = String(365 * 86_400);

/** The writes that give each known step of the realm's browser flow a label. They change nothing of how it runs. */
async function missingLabels(api: KeycloakAdminClient): Promise<(() => Promise<unknown>)[]> {
  const flows = api.authenticationManagement;
  const realm = await api.realms.findOne({ realm: api.realmName });
  const hasPasskeys = (realm as { webAuthnPolicyPasswordlessPasskeysEnabled?: boolean } | undefined)
    ?.webAuthnPolicyPasswordlessPasskeysEnabled;
  const writes: (() => Promise<unknown>)[] = [];
  for (const { id, providerId = '', authenticationConfig } of await flows.getExecutions({
    flow: realm?.browserFlow ?? 'browser',
  })) {
    const usual = STEP_LABELS.get(providerId);
    const label = usual === 'pwd' && hasPasskeys ? PASSWORD_OR_PASSKEY : usual;
    const known = label && authenticationConfig ? await flows.getConfig({ id: authenticationConfig }) : undefined;
    const present: string | undefined = known?.config?.[LABEL];
    if (!label || (present && !(present === 'pwd' && label === PASSWORD_OR_PASSKEY))) continue;
    const config = { ...known?.config, [LABEL]: label, 'default.reference.maxAge': LABEL_SECONDS };
    writes.push(() =>
      known ? flows.updateConfig({ ...known, config }) : flows.createConfig({ id, alias: `${label} ${id}`, config }),
    );
  }
  return writes;
}

/** Has Keycloak tell us how a user logged in, which a token for a browser must state. */
export async function signInSteps(
  api: KeycloakAdminClient,
  client: { readonly protocolMappers?: readonly { readonly protocolMapper?: string }[] } | undefined,
  idOfClient: () => Promise<string>,
): Promise<Step[]> {
  const hasMapper = client?.protocolMappers?.some(({ protocolMapper }) => protocolMapper === MAPPER.protocolMapper);
  const writes = await missingLabels(api);
  return [
    unless(hasMapper, 'its mapper for login methods', async () =>
      api.clients.addProtocolMapper({ id: await idOfClient() }, MAPPER),
    ),
    unless(writes.length === 0, "labels on the browser flow's steps", async () => {
      for (const write of writes) await write();
    }),
  ];
}
