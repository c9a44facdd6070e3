import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { BROKER_ATTRIBUTE } from '#lib/keycloak';
import { unless, type Step } from './step.js';

export async function marksItsUsers(api: KeycloakAdminClient, alias: string): Promise<boolean> {
  return (await api.identityProviders.findMappers({ alias })).some(
    ({ config }) => config?.attribute === BROKER_ATTRIBUTE,
  );
}

/** A partner's user could set a password, remove the link to the partner, and then pass for a local user. */
export async function brokerSteps(api: KeycloakAdminClient, partners: readonly string[]): Promise<Step[]> {
  if (partners.length === 0) return [];
  const profile = await api.users.getProfile();
  const { attributes = [] } = profile;
  const attribute = {
    name: BROKER_ATTRIBUTE,
    displayName: 'Identity provider',
    permissions: { view: ['admin'], edit: ['admin'] },
  };
  const mappers = partners.map(async (alias) =>
    unless(await marksItsUsers(api, alias), `a mapper that marks the users of ${alias}`, () =>
      api.identityProviders.createMapper({
        alias,
        identityProviderMapper: {
          name: BROKER_ATTRIBUTE,
          identityProviderAlias: alias,
          identityProviderMapper: 'hardcoded-attribute-idp-mapper',
          config: { attribute: BROKER_ATTRIBUTE, 'attribute.value': alias, syncMode: 'FORCE' },
        },
      }),
    ),
  );
  return [
    unless(
      attributes.some(({ name }) => name === BROKER_ATTRIBUTE),
      `the profile attribute ${BROKER_ATTRIBUTE}`,
      () => api.users.updateProfile({ ...profile, attributes: [...attributes, attribute] }),
    ),
    ...(await Promise.all(mappers)),
  ];
}
