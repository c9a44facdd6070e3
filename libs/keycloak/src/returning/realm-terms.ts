import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { hash } from 'node:crypto';
import type { AdminRead } from '../admin-reads.js';
import { readJson } from '../read-json.js';

const STOCK_FLOW = 'direct grant';
const STOCK_STEPS = [
  'direct-grant-validate-username',
  'direct-grant-validate-password',
  'direct-grant-validate-otp',
  'conditional-user-configured',
];

/** What a realm demands of a password login. */
export interface RealmTerms {
  /** Changes when they do. */
  readonly digest: string;
  readonly passwordDays: number;
  /** Why no read can stand in for a grant. */
  readonly obstacle?: string;
}

/** Clients are hidden from view-realm, but the API of Keycloak's admin console names those that use a flow. */
async function hasOwnFlow(api: KeycloakAdminClient, clientId: string): Promise<boolean> {
  const read = <Answer>(path: string): Promise<Answer> => readJson(api, 'ui-ext/authentication-management', path);
  const flows = await read<{ id: string; alias: string; usedBy?: { type: string } }[]>('flows');
  const bound = flows.filter(({ alias, usedBy }) => alias !== STOCK_FLOW && usedBy?.type === 'SPECIFIC_CLIENTS');
  const users = await Promise.all(bound.map(({ id }) => read<string[]>(`clients/${id}?max=10000`)));
  return users.flat().includes(clientId);
}

export function realmTerms(clientId: string): AdminRead<RealmTerms> {
  return {
    name: 'realm terms',
    right: 'view-realm',
    async run(api) {
      const {
        enabled,
        notBefore,
        directGrantFlow,
        passwordPolicy = '',
        verifyEmail,
        loginWithEmailAllowed,
      } = (await api.realms.findOne({ realm: api.realmName })) ?? {};
      if (directGrantFlow === undefined)
        return {
          digest: '',
          passwordDays: 0,
          obstacle: "the STS needs the realm-management role view-realm to see the realm's password age and login flow",
        };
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
      return {
        digest: hash(
          'sha256',
          JSON.stringify([enabled, notBefore, verifyEmail, loginWithEmailAllowed, steps, actions, profile]),
          'base64',
        ),
        passwordDays: Number(/forceExpiredPasswordChange\((\d+)\)/.exec(passwordPolicy)?.[1] ?? Infinity),
        obstacle: isStock ? undefined : 'the realm or our client has a login flow of its own',
      };
    },
  };
}
