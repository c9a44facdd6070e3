import { randomUUID } from 'node:crypto';
import { adminToken, importRealm } from '../../tools/servers/keycloak.js';

export const KEYCLOAK_URL = process.env.TEST_KEYCLOAK_URL ?? '';
export const noKeycloak = KEYCLOAK_URL === '';

const tokens = new Map<string, { token: Promise<string>; until: number }>();

function tokenFor(url: string) {
  if ((tokens.get(url)?.until ?? 0) < Date.now())
    tokens.set(url, { token: adminToken(url), until: Date.now() + 30_000 });
  return tokens.get(url)!.token;
}

/** A finished account whose password is its name with "-password". */
export function user(username: string, more: object = {}) {
  const credentials = [{ type: 'password', value: `${username}-password` }];
  return {
    username,
    enabled: true,
    email: `${username}@example.org`,
    emailVerified: true,
    firstName: 'Test',
    lastName: 'User',
    credentials,
    ...more,
  };
}

export function client(clientId: string, more: object = {}) {
  return { clientId, secret: `${clientId}-secret`, publicClient: false, directAccessGrantsEnabled: true, ...more };
}

export function serviceAccount(clientId: string, ...rights: string[]) {
  return {
    username: `service-account-${clientId}`,
    enabled: true,
    serviceAccountClientId: clientId,
    clientRoles: { 'realm-management': rights },
  };
}

export const AUDIENCE_MAPPER = {
  name: 'sts',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-audience-mapper',
  config: { 'included.client.audience': 'sts', 'access.token.claim': 'true', 'introspection.token.claim': 'true' },
};

/** A realm of its own, with alice, bob, a delegate (gateway), an admin (operator), and the clients sts, app and other. */
export async function createRealm(
  { users = [], clients = [], roles = [], clientRoles = {}, rights = [], ...rest }: Record<string, any> = {},
  url = KEYCLOAK_URL,
) {
  const name = `test-${randomUUID().slice(0, 8)}`;
  const realmRoles = ['employee', 'manager', 'sts-admin', 'sts-delegate', ...roles].map((role) =>
    typeof role === 'string' ? { name: role } : role,
  );
  const representation = {
    realm: name,
    enabled: true,
    bruteForceProtected: true,
    // Only for speed, and for tests that send wrong passwords in quick succession.
    passwordPolicy: 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1000)',
    quickLoginCheckMilliSeconds: 0,
    roles: { realm: realmRoles, client: clientRoles },
    clients: [
      client('sts', { serviceAccountsEnabled: true, redirectUris: ['*'] }),
      client('app', { protocolMappers: [AUDIENCE_MAPPER] }),
      client('other'),
      ...clients,
    ],
    users: [
      user('alice', { realmRoles: ['employee'] }),
      user('bob'),
      user('gateway', { realmRoles: ['sts-delegate'] }),
      user('operator', { realmRoles: ['sts-admin'] }),
      serviceAccount('sts', 'view-users', ...rights),
      ...users,
    ],
    ...rest,
  };
  await importRealm(url, representation, await tokenFor(url));

  async function admin(method: string, path: string, body?: unknown) {
    const headers = { authorization: `Bearer ${await tokenFor(url)}`, 'content-type': 'application/json' };
    const response = await fetch(`${url}/admin/realms/${name}${path}`, {
      method,
      headers,
      body: body ? JSON.stringify(body) : undefined,
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: HTTP ${response.status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  }
  const idOf = async (username: string): Promise<string> =>
    (await admin('GET', `/users?exact=true&username=${username}`))[0].id;
  const tokenUrl = `${url}/realms/${name}/protocol/openid-connect/token`;
  return {
    name,
    admin,
    idOf,
    tokenUrl,
    url: `${url}/realms/${name}`,
    settings: { url, realm: name, clientId: 'sts', clientSecret: 'sts-secret' },
    setEnabled: async (username: string, enabled: boolean) =>
      admin('PUT', `/users/${await idOf(username)}`, { enabled }),
    setRole: async (username: string, role: string, held: boolean) =>
      admin(held ? 'POST' : 'DELETE', `/users/${await idOf(username)}/role-mappings/realm`, [
        await admin('GET', `/roles/${role}`),
      ]),
    sessionsOf: async (username: string) => admin('GET', `/users/${await idOf(username)}/sessions`),
    async login(username: string, clientId = 'app') {
      const form = {
        grant_type: 'password',
        scope: 'openid',
        client_id: clientId,
        client_secret: `${clientId}-secret`,
        username,
        password: `${username}-password`,
      };
      const tokens = await (await fetch(tokenUrl, { method: 'POST', body: new URLSearchParams(form) })).json();
      if (!tokens.access_token) throw new Error(JSON.stringify(tokens));
      return tokens;
    },
  };
}

export type Realm = Awaited<ReturnType<typeof createRealm>>;
