import type { Principal } from '#lib/trust';
import type { OidcClient, Tokens } from '../client/oidc-client.js';
import { principalOf } from './account-reader.js';
import type { Profile } from './admin-reads.js';

export const NO_RIGHT_TO_READ =
  "the STS may not read the account, and cannot prove the user's name. Run keycloak-sts setup to make a client that may";

/** Without view-users: the record that Keycloak's Account API shows to the user's own token, if it does. */
export async function ownAccount(client: OidcClient, tokens: Tokens): Promise<Profile | undefined> {
  const record = (await client.accountApi(tokens.access_token, '?userProfileMetadata=false')) as Profile | undefined;
  return record?.id === tokens.claims()?.sub ? record : undefined;
}

export async function linkedProviders(client: OidcClient, tokens: Tokens): Promise<string[] | undefined> {
  const accounts = await client.accountApi(tokens.access_token, '/linked-accounts');
  return (accounts as { connected: boolean; providerAlias: string }[] | undefined)
    ?.filter(({ connected }) => connected)
    .map(({ providerAlias }) => providerAlias);
}

/** The realm's settings are hidden too, so a name that is an unverified e-mail address may be one that its user typed. */
export function principalOfOwn(record: Profile | undefined, trustsUsers: boolean): Principal | undefined {
  const isTyped =
    record?.username.includes('@') && (record.email ?? record.username) === record.username && !record.emailVerified;
  return record && (trustsUsers || !isTyped) ? principalOf(record) : undefined;
}
