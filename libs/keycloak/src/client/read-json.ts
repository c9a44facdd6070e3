import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { jsonIn, send } from './send.js';

/** For the reads of the Admin API that every login makes. */
export async function readJson<Result>(api: KeycloakAdminClient, ...path: string[]): Promise<Result> {
  const url = `${api.baseUrl}/admin/realms/${encodeURIComponent(api.realmName)}/${path.join('/')}`;
  const headers = { authorization: `Bearer ${await api.getAccessToken()}`, accept: 'application/json' };
  return jsonIn(await send(url, api.timeout ?? 5000, { headers }));
}
