import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { UserError } from '#lib/settings';
import { CONSOLE_CALLBACK_PATH, FRONT_CHANNEL_LOGOUT_PATH, SIGN_IN_CALLBACK_PATH } from '#lib/trust';
import { signInSteps } from './sign-in-steps.js';
import { unless, type Step } from './step.js';

type Client = Awaited<ReturnType<KeycloakAdminClient['clients']['find']>>[number];

const ROLES = {
  'sts-admin': 'May administer keycloak-sts.',
  'sts-delegate': 'May get tokens for other users from keycloak-sts.',
};
const DESCRIPTION = 'keycloak-sts: checks passwords and reads roles';

/** What the STS needs in a realm, and no more. */
export class RealmSteps {
  constructor(
    private readonly api: KeycloakAdminClient,
    private readonly realm: string,
    private readonly clientId: string,
    private readonly publicUrl: string,
  ) {}

  /** `rights` are roles of realm-management. `forTheme` gives further attributes of the client, by its present login theme. */
  async plan(
    force: boolean,
    rights: readonly string[],
    forTheme: (present: string | undefined) => Promise<Record<string, string>>,
  ): Promise<Step[]> {
    const client = await this.findClient(this.clientId);
    const wanted = {
      publicClient: false,
      directAccessGrantsEnabled: true,
      serviceAccountsEnabled: true,
      standardFlowEnabled: true,
      frontchannelLogout: true,
    };
    // It could be an application's client, which must not gain rights by a slip of the name.
    if (client && client.description !== DESCRIPTION && !force) {
      throw new UserError(
        `The client ${this.clientId} exists, and setup did not make it. Choose another --client-id, or take it over with --force.`,
      );
    }
    const callbacks = [CONSOLE_CALLBACK_PATH, SIGN_IN_CALLBACK_PATH].map((path) => this.publicUrl + path);
    const attributes = {
      ...(await forTheme(client?.attributes?.login_theme)),
      'frontchannel.logout.url': this.publicUrl + FRONT_CHANNEL_LOGOUT_PATH,
      'frontchannel.logout.session.required': 'true',
    };
    const fits =
      Object.entries(attributes).every(([name, value]) => client?.attributes?.[name] === value) &&
      Object.entries(wanted).every(([name, value]) => client?.[name as keyof Client] === value) &&
      callbacks.every((callback) => client?.redirectUris?.includes(callback));
    const settings = {
      ...wanted,
      clientId: this.clientId,
      description: DESCRIPTION,
      attributes: { ...client?.attributes, ...attributes },
      redirectUris: [...new Set([...(client?.redirectUris ?? []), ...callbacks])],
    };
    const strict = { fullScopeAllowed: false, attributes: { ...attributes, 'pkce.code.challenge.method': 'S256' } };
    const roles = await Promise.all(
      Object.entries(ROLES).map(async ([name, description]) =>
        unless(await this.api.roles.findOneByName({ name }), `the role ${name}`, () =>
          this.api.roles.create({ name, description }),
        ),
      ),
    );
    return [
      {
        ...unless(fits, `the client ${this.clientId}`, () =>
          client?.id
            ? this.api.clients.update({ id: client.id }, settings)
            : this.api.clients.create({ ...settings, ...strict }),
        ),
        isChange: client !== undefined,
      },
      ...(await Promise.all(
        rights.map(async (right) =>
          unless(client?.serviceAccountsEnabled && (await this.has(right)), `${right} for its service account`, () =>
            this.grant(right),
          ),
        ),
      )),
      ...roles,
      ...(await signInSteps(this.api, client, () => this.idOf(this.clientId))),
    ];
  }

  async secret(): Promise<string> {
    return (await this.api.clients.getClientSecret({ id: await this.idOf(this.clientId) })).value ?? '';
  }

  private async findClient(clientId: string): Promise<Client | undefined> {
    return (await this.api.clients.find({ clientId })).find((client) => client.clientId === clientId);
  }

  private async idOf(clientId: string): Promise<string> {
    const id = (await this.findClient(clientId))?.id;
    if (!id)
      throw new UserError(
        `Keycloak does not show the client ${clientId}. The admin needs manage-clients, manage-users and manage-realm.`,
      );
    return id;
  }

  private async ids(): Promise<{ client: string; account: string; management: string }> {
    const client = await this.idOf(this.clientId);
    const { id: account = '' } = await this.api.clients.getServiceAccountUser({ id: client });
    return {
      client,
      account,
      management: await this.idOf(this.realm === 'master' ? 'master-realm' : 'realm-management'),
    };
  }

  private async has(right: string): Promise<boolean> {
    const { client, account, management } = await this.ids();
    const held = await this.api.users.listClientRoleMappings({ id: account, clientUniqueId: management });
    const inScope = await this.api.clients.listClientScopeMappings({ id: client, client: management });
    return [held, inScope].every((roles) => roles.some(({ name }) => name === right));
  }

  /** Without full scope, a role counts only if the client's scope has it too. */
  private async grant(right: string): Promise<void> {
    const { client, account, management } = await this.ids();
    const roles = [
      {
        id: (await this.api.clients.findRole({ id: management, roleName: right }))?.id ?? '',
        name: right,
      },
    ];
    await this.api.users.addClientRoleMappings({ id: account, clientUniqueId: management, roles });
    await this.api.clients.addClientScopeMappings({ id: client, client: management }, roles);
  }
}
