import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { dnsNameIn } from '#lib/accounts';
import { ClaimUnreadable, foldCase, unavailable, type AccountQuery } from '#lib/trust';
import { allPages } from '../client/all-pages.js';
import { statusOf } from '../client/failures.js';
import { readJson } from '../client/read-json.js';

const USERS_PER_PAGE = 500;

/** A user's account at one of the realm's identity providers. */
export interface FederatedIdentity {
  readonly identityProvider: string;
  readonly userId?: string;
  readonly userName?: string;
}

export interface Profile {
  readonly id: string;
  readonly username: string;
  readonly enabled: boolean;
  readonly email?: string;
  readonly emailVerified?: boolean;
  readonly totp?: boolean;
  readonly requiredActions?: readonly string[];
  /** Set for a user of a directory. */
  readonly federationLink?: string;
  /** Known only when the user was read by id. */
  readonly federatedIdentities?: readonly FederatedIdentity[];
  /** The fields that not even an admin may change. Known only when the user was read by id. */
  readonly readOnly?: readonly string[];
  /** The fields that the user profile or an LDAP mapper has. Known only when the user was read by id. */
  readonly shown?: readonly string[];
  readonly firstName?: string;
  readonly lastName?: string;
  readonly attributes?: Readonly<Record<string, readonly string[]>>;
}

/** One question to the Admin API. */
export interface AdminRead<Answer> {
  /** Names the answer among the cached ones of a user. */
  readonly name: string;
  /** The realm-management roles that it needs. */
  readonly right: string;
  /** Tokens are made from it, so a login may start it before it is asked for. */
  readonly isForClaims?: boolean;
  readonly run: (api: KeycloakAdminClient, userId: string) => Promise<Answer>;
}

function namesOf(items: readonly { readonly name?: string }[]): string[] {
  return items.flatMap(({ name }) => name ?? []);
}

type User = Awaited<ReturnType<KeycloakAdminClient['users']['findOne']>>;

export const PROFILE: AdminRead<Profile | undefined> = {
  name: 'profile',
  right: 'view-users',
  async run(api, id) {
    const user = await readJson<User>(api, 'users', `${encodeURIComponent(id)}?userProfileMetadata=true`).catch(
      (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)),
    );
    if (!user) return undefined;
    const { userProfileMetadata, ...profile } = user;
    const readOnly = namesOf(userProfileMetadata?.attributes?.filter((field) => field.readOnly) ?? []);
    return { ...profile, readOnly, shown: namesOf(userProfileMetadata?.attributes ?? []) } as Profile;
  },
};

export function isFederated({ id, federationLink }: Profile): boolean {
  return federationLink !== undefined || id.startsWith('f:');
}

/** Whether the account can log in without a broker. */
export const HAS_OWN_LOGIN: AdminRead<boolean> = {
  name: 'has own login',
  right: 'view-users',
  run: async (api, id) =>
    (await readJson<{ type?: string }[]>(api, 'users', encodeURIComponent(id), 'credentials')).some(
      ({ type }) => type === 'password' || type === 'webauthn-passwordless',
    ),
};

export const IS_LOCKED: AdminRead<boolean> = {
  name: 'lockout',
  right: 'view-users',
  run: async (api, id) =>
    (await readJson<{ disabled?: boolean }>(api, 'attack-detection/brute-force/users', encodeURIComponent(id)))
      .disabled !== false,
};

/** Keycloak 24 to 26.0 show an account that is locked for a while as disabled (keycloak/keycloak#11726). */
export function isOnlyLocked(profile: Profile): AdminRead<boolean> {
  return {
    name: 'only locked',
    right: 'view-users',
    async run(api, id) {
      if (!(await IS_LOCKED.run(api, id))) return false;
      // This filter goes by the stored flag, which does not speak for a directory.
      const found = await api.users.find({ username: profile.username, exact: true, enabled: true });
      return found.some((user) => user.id === id && (user.enabled || !isFederated(profile)));
    },
  };
}

/** Who may see and change which field, by the realm's user profile. */
export interface FieldRights {
  readonly declared: Readonly<Record<string, { readonly view: readonly string[]; readonly edit: readonly string[] }>>;
  readonly unmanaged: string | undefined;
  readonly emailAsUsername: boolean;
  /** Known only with view-realm. */
  readonly registrationAllowed?: boolean;
}

export const FIELD_RIGHTS: AdminRead<FieldRights> = {
  name: 'field rights',
  isForClaims: true,
  right: 'view-users',
  async run(api) {
    const [profile, realm] = await Promise.all([api.users.getProfile(), api.realms.findOne({ realm: api.realmName })]);
    const declared = (profile.attributes ?? []).map(({ name = '', permissions }) => [
      name,
      { view: permissions?.view ?? [], edit: permissions?.edit ?? [] },
    ]);
    return {
      declared: Object.fromEntries(declared),
      unmanaged: profile.unmanagedAttributePolicy,
      emailAsUsername: realm?.registrationEmailAsUsername ?? false,
      registrationAllowed: realm?.registrationAllowed,
    };
  },
};

/** The composite mapping also has the roles of groups, and is not cut down by a client's scope as a token's are. */
export const REALM_ROLES: AdminRead<readonly string[]> = {
  name: 'realm roles',
  isForClaims: true,
  right: 'view-users',
  run: async (api, id) =>
    namesOf(await readJson(api, 'users', encodeURIComponent(id), 'role-mappings/realm/composite')),
};

type Groups = Awaited<ReturnType<KeycloakAdminClient['users']['listGroups']>>;

export function pagedGroups(api: KeycloakAdminClient, id: string, briefRepresentation: boolean): Promise<Groups> {
  return allPages((range) => api.users.listGroups({ id, ...range, briefRepresentation }));
}

function usersMatching(api: KeycloakAdminClient, query: Readonly<Record<string, string>>): Promise<Profile[]> {
  return allPages((range) => api.users.find({ ...query, exact: true, ...range })) as Promise<Profile[]>;
}

export const GROUPS: AdminRead<readonly { readonly name: string; readonly path: string }[]> = {
  name: 'groups',
  isForClaims: true,
  right: 'view-users',
  run: async (api, id) => (await pagedGroups(api, id, true)).map(({ name = '', path = '' }) => ({ name, path })),
};

export function clientRoles(clientId: string): AdminRead<readonly string[]> {
  return {
    name: `roles of ${clientId}`,
    isForClaims: true,
    right: 'view-users and view-clients',
    async run(api, id) {
      const clientUniqueId = (await api.clients.find({ clientId })).find((client) => client.clientId === clientId)?.id;
      // Without the right, Keycloak 24 lists no client where later releases refuse.
      if (!clientUniqueId && (await api.clients.find({ max: 1 })).length === 0)
        throw new ClaimUnreadable('the service account needs the realm-management role view-clients');
      if (!clientUniqueId) throw unavailable(`a claim names the client ${clientId}, which Keycloak does not show`);
      return namesOf(await api.users.listCompositeClientRoleMappings({ id, clientUniqueId }));
    },
  };
}

/** Where Keycloak keeps an LDAP attribute, unless the user has one of that very name. */
export const KEYCLOAK_FIELDS: ReadonlyMap<string, string> = new Map([
  ['mail', 'email'],
  ['samaccountname', 'username'],
  ['givenname', 'firstName'],
  ['sn', 'lastName'],
  ['objectguid', 'LDAP_ID'],
  ['distinguishedname', 'LDAP_ENTRY_DN'],
]);

/** Keycloak's LDAP mappers and its user profile know the UPN under one of these. */
export const UPN_ATTRIBUTES = ['userPrincipalName', 'upn'];

export function valuesOf(profile: Profile, field: string): readonly string[] {
  if (field === 'username' || field === 'email' || field === 'firstName' || field === 'lastName')
    return profile[field] ? [profile[field]] : [];
  return profile.attributes && Object.hasOwn(profile.attributes, field) ? (profile.attributes[field] ?? []) : [];
}

/** The field that holds a user's UPN. */
export function upnFieldOf(profile: Profile): string {
  const stored = UPN_ATTRIBUTES.find((name) => valuesOf(profile, name).length > 0);
  return stored ?? (profile.username.includes('@') ? 'username' : 'email');
}

export function upnOf(profile: Profile): string | undefined {
  return valuesOf(profile, upnFieldOf(profile))[0];
}

export function guidOf(profile: Profile): string | undefined {
  return isFederated(profile) ? valuesOf(profile, 'LDAP_ID')[0]?.toLowerCase() : undefined;
}

export function dnsNameOf(profile: Profile): string | undefined {
  return isFederated(profile) ? dnsNameIn(valuesOf(profile, 'LDAP_ENTRY_DN')[0] ?? '') : undefined;
}

/** One entry that Keycloak cannot import fails its whole page. Smaller pages give the users before it. */
export async function firstUsers(
  api: KeycloakAdminClient,
  count: number,
): Promise<{ users: Profile[]; hasFailed: boolean }> {
  const users: Profile[] = [];
  for (let max = Math.min(count, USERS_PER_PAGE); max >= 1;) {
    const page = await api.users.find({ first: users.length, max }).catch(() => undefined);
    // If Keycloak fails in the middle of its answer, the admin client gives that text.
    if (!Array.isArray(page)) max = Math.floor(max / 5);
    else if (users.push(...(page as Profile[])) >= count || page.length < max) return { users, hasFailed: false };
  }
  return { users, hasFailed: true };
}

export function usersWithAttribute(names: readonly string[], value: string): AdminRead<readonly Profile[]> {
  const has = (user: Profile, name: string): boolean =>
    valuesOf(user, name).some((it) => foldCase(it) === foldCase(value));
  return {
    name: `user with ${names} ${value}`,
    right: 'view-users',
    async run(api) {
      const found = new Map<string, Profile>();
      for (const name of names) {
        const query = { q: `${name}:"${value.replaceAll(/["\\]/g, '')}"` };
        for (const user of await usersMatching(api, query)) if (has(user, name)) found.set(user.id, user);
      }
      return [...found.values()];
    },
  };
}

/** Always `exact`: a search for alice would find alice.admin too. */
export function findUsers({ by, value }: AccountQuery): AdminRead<readonly Profile[]> {
  const wanted = foldCase(value);
  const fields = by === 'upn' ? ['username', 'email'] : [by];
  return {
    name: `user with ${by} ${wanted}`,
    right: 'view-users',
    async run(api) {
      const found = by === 'upn' ? [...(await usersWithAttribute(UPN_ATTRIBUTES, value).run(api, ''))] : [];
      for (const field of fields) found.push(...(await usersMatching(api, { [field]: value })));
      const matching = found.filter((user) => foldCase((by === 'upn' ? upnOf(user) : user[by]) ?? '') === wanted);
      return [...new Map(matching.map((user) => [user.id, user])).values()];
    },
  };
}
