import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { hash } from 'node:crypto';
import type { AdminRead } from '../accounts/admin-reads.js';
import { allPages } from '../client/all-pages.js';
import { readJson } from '../client/read-json.js';

const STOCK_FLOW = 'direct grant';
const STOCK_STEPS = [
  'direct-grant-validate-username',
  'direct-grant-validate-password',
  'direct-grant-validate-otp',
  'conditional-user-configured',
];

/** What a realm demands of a password login. */
export interface RealmLoginPolicy {
  /** Changes when they do. */
  readonly digest: string;
  readonly passwordDays: number;
  /** Why no read can stand in for a grant. */
  readonly obstacle?: string;
}

export function withObstacle(obstacle: string): RealmLoginPolicy {
  return { digest: '', passwordDays: 0, obstacle };
}

/** Clients are hidden from view-realm, but the API of Keycloak's admin console names those that use a flow. */
async function hasOwnFlow(api: KeycloakAdminClient, clientId: string): Promise<boolean> {
  const read = <Answer>(path: string): Promise<Answer> => readJson(api, 'ui-ext/authentication-management', path);
  const flows = await read<{ id: string; alias: string; usedBy?: object }[]>('flows');
  const bound = flows.filter(({ alias, usedBy }) => alias !== STOCK_FLOW && usedBy);
  const users = await Promise.all(
    bound.map(({ id }) => allPages(({ first, max }) => read<string[]>(`clients/${id}?first=${first}&max=${max}`))),
  );
  return users.flat().includes(clientId);
}

/** With fine-grained admin permissions, Keycloak leaves out of every list the clients that we may not view. */
async function isClientHidden(api: KeycloakAdminClient, clientId: string): Promise<boolean> {
  return !(await api.clients.find({ clientId }).catch(() => [])).some((client) => client.clientId === clientId);
}

export function realmLoginPolicy(clientId: string): AdminRead<RealmLoginPolicy> {
  return {
    name: 'realm login policy',
    right: 'view-realm',
    async run(api) {
      const realm = (await api.realms.findOne({ realm: api.realmName })) ?? {};
      const { enabled, notBefore, directGrantFlow, passwordPolicy = '', verifyEmail, loginWithEmailAllowed } = realm;
      if (directGrantFlow === undefined)
        return withObstacle(
          "the STS needs the realm-management role view-realm to see the realm's password age and login flow",
        );
      if (realm.clientPolicies?.policies?.some((policy) => policy.enabled))
        return withObstacle('the realm has a client policy, which only a grant applies');
      if (realm.adminPermissionsEnabled && (await isClientHidden(api, clientId)))
        return withObstacle(
          "with admin permissions on, the STS must be allowed to view its own client to see that client's flow",
        );
      const [steps, actions, profile, isOverridden] = await Promise.all([
        api.authenticationManagement.getExecutions({ flow: STOCK_FLOW }),
        api.authenticationManagement.getRequiredActions(),
        api.users.getProfile(),
        hasOwnFlow(api, clientId),
      ]);
      const isStock =
        directGrantFlow === STOCK_FLOW &&
        !isOverridden &&
        steps.every(({ providerId }) => !providerId || STOCK_STEPS.includes(providerId));
      if (!isStock) return withObstacle('the realm or our client has a login flow of its own');
      const terms = [enabled, notBefore, verifyEmail, loginWithEmailAllowed, steps, actions, profile];
      return {
        digest: hash('sha256', JSON.stringify(terms), 'base64'),
        passwordDays: Number(/forceExpiredPasswordChange\((\d+)\)/.exec(passwordPolicy)?.[1] ?? Infinity),
      };
    },
  };
}
