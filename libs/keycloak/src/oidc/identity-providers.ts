import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import type { AdminRead } from '../accounts/admin-reads.js';
import { allPages } from '../client/all-pages.js';

type IdentityProviders = Awaited<ReturnType<KeycloakAdminClient['identityProviders']['find']>>;

export function identityProviders(api: KeycloakAdminClient): Promise<IdentityProviders> {
  return allPages((range) => api.identityProviders.find(range));
}

/** The realm's brokered providers, each by the name that it has outside Keycloak. */
export const PROVIDER_ALIASES: AdminRead<readonly (readonly [entityId: string, alias: string])[]> = {
  name: 'identity providers',
  right: 'view-identity-providers',
  run: async (api) =>
    (await identityProviders(api)).map(({ alias = '', config }) => [
      String(config?.idpEntityId ?? config?.issuer),
      alias,
    ]),
};
