import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { dnsNameIn } from '#lib/accounts';
import { readJson } from '../client/read-json.js';
import { dnsNameOf, firstUsers, guidOf, type AdminRead } from './admin-reads.js';

/** One LDAP provider of the realm, as far as claim rules depend on it. */
export interface LdapFederation {
  readonly id: string;
  readonly name: string;
  /** From its Users DN. */
  readonly dnsName?: string;
  /** The LDAP attributes that Keycloak makes its user names from. */
  readonly nameAttributes: readonly string[];
  readonly isCached: boolean;
  /** `nested`: a member of a group is shown as a member of the groups that hold it. */
  readonly groups: 'none' | 'direct' | 'nested';
  /** In lower case. */
  readonly groupAttributes: readonly string[];
  /** The LDAP attributes that mappers bring, in lower case. */
  readonly attributes: readonly string[];
}

type Component = Awaited<ReturnType<KeycloakAdminClient['components']['find']>>[number];

export function settingOf({ config = {} }: Component, name: string): string | undefined {
  return [config[name] ?? []].flat()[0];
}

function describe(provider: Component, mappers: readonly Component[]): LdapFederation {
  const groupMappers = mappers.filter(({ providerId }) => providerId === 'group-ldap-mapper');
  const isNested = (mapper: Component): boolean =>
    settingOf(mapper, 'user.roles.retrieve.strategy')?.endsWith('RECURSIVELY') === true ||
    settingOf(mapper, 'preserve.group.inheritance') === 'true';
  const listed = (holders: readonly Component[], name: string): string[] =>
    holders.flatMap(
      (holder) =>
        settingOf(holder, name)
          ?.toLowerCase()
          .match(/[^\s,]+/g) ?? [],
    );
  const nameMappers = mappers.filter(
    (mapper) => settingOf(mapper, 'user.model.attribute')?.toLowerCase() === 'username',
  );
  return {
    id: provider.id ?? '',
    name: provider.name ?? '',
    dnsName: dnsNameIn(settingOf(provider, 'usersDn') ?? ''),
    nameAttributes:
      nameMappers.length > 0 ? listed(nameMappers, 'ldap.attribute') : listed([provider], 'usernameLDAPAttribute'),
    isCached: settingOf(provider, 'cachePolicy') !== 'NO_CACHE',
    groups: groupMappers.length === 0 ? 'none' : groupMappers.every(isNested) ? 'nested' : 'direct',
    groupAttributes: listed(groupMappers, 'mapped.group.attributes'),
    attributes: listed(mappers, 'ldap.attribute'),
  };
}

export const LDAP_FEDERATIONS: AdminRead<readonly LdapFederation[]> = {
  name: 'LDAP providers',
  right: 'view-realm',
  async run(api) {
    const providers = await api.components.find({ type: 'org.keycloak.storage.UserStorageProvider' });
    return Promise.all(
      providers
        .filter(({ providerId }) => providerId === 'ldap')
        .map(async (provider) => describe(provider, await api.components.find({ parent: provider.id }))),
    );
  },
};

/** What can be seen of the LDAP domains without view-realm. */
export const DOMAINS_OF_FIRST_USERS: AdminRead<readonly (string | undefined)[]> = {
  name: 'domains of the first users',
  right: 'view-users',
  run: async (api) => [...new Set((await firstUsers(api, 200)).users.filter(guidOf).map(dnsNameOf))],
};

/** Keycloak's admin console may ask this with any admin role. A release that does not tell is taken to have one. */
export const HAS_FEDERATION: AdminRead<boolean> = {
  name: 'has federation',
  right: 'view-users',
  run: (api) =>
    readJson<{ userProfileProvidersEnabled?: boolean }>(api, 'ui-ext/info').then(
      (info) => info.userProfileProvidersEnabled !== false,
      () => true,
    ),
};
