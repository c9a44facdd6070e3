import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { send } from './send.js';

/** For the reads of the Admin API that every login makes. */
export async function readJson<Result>(api: KeycloakAdminClient, ...path: string[]): Promise<Result> {
  const url = `${api.baseUrl}/admin/realms/${encodeURIComponent(api.realmName)}/${path.join('/')}`;
  const headers = { authorization: `Bearer ${await api.getAccessToken()}`, accept: 'application/json' };
  const { status, text } = await send(url, headers, api.timeout ?? 5000);
  if (status !== 200) throw Object.assign(new Error(`HTTP ${status}`), { status });
  try {
    return JSON.parse(text) as Result;
  } catch {
    throw new Error('the answer is not JSON');
  }
}
