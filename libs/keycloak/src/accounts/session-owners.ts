import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { Injectable } from '@nestjs/common';
import { InvalidToken, type Principal } from '#lib/trust';
import { statusOf } from '../client/failures.js';
import { readJson } from '../client/read-json.js';
import { KEYCLOAK } from '../keycloak-settings.js';
import { AccountReader } from './account-reader.js';
import { PROFILE, type AdminRead } from './admin-reads.js';

export type TokenClaims = Readonly<Record<string, unknown>>;

function readOfUser<Answer>(api: KeycloakAdminClient, id: string, ...path: string[]): Promise<Answer> {
  return readJson(api, 'users', encodeURIComponent(id), ...path);
}

async function isListed(api: KeycloakAdminClient, id: string, sessionId: string, ...path: string[]): Promise<boolean> {
  return (await readOfUser<{ id: string }[]>(api, id, ...path)).some((session) => session.id === sessionId);
}

/** An offline session has the id of the session that it came from, and outlasts a logout. */
export function hasOnlineSession(sessionId: string): AdminRead<boolean> {
  return {
    name: `online session ${sessionId}`,
    right: 'view-users',
    run: (api, id) =>
      isListed(api, id, sessionId, 'sessions').catch(
        (error: unknown) => statusOf(error) !== 404 && Promise.reject(error),
      ),
  };
}

/** The user's sessions and, by way of the user's consents, offline sessions. */
function hasSession(sessionId: string): AdminRead<boolean> {
  return {
    name: `session ${sessionId}`,
    right: 'view-users',
    async run(api, id) {
      if (await isListed(api, id, sessionId, 'sessions')) return true;
      const consents = await readOfUser<{ additionalGrants?: { client: string }[] }[]>(api, id, 'consents');
      for (const { client } of consents.flatMap(({ additionalGrants = [] }) => additionalGrants))
        if (await isListed(api, id, sessionId, 'offline-sessions', encodeURIComponent(client))) return true;
      return false;
    },
  };
}

function notAnAccountId({ azp }: TokenClaims): InvalidToken {
  return new InvalidToken(
    `The token's session has ended, or its subject is not its user's account id. The client ${String(azp)} needs the client scope "basic", and no pairwise subject or other mapper for "sub".`,
  );
}

/** Finds the account behind a token of Keycloak's. A mapper can fill any claim, `sub` too, with what a user has typed. */
@Injectable()
export class SessionOwners {
  constructor(private readonly reader: AccountReader) {}

  /** `loginName` is what Keycloak has just accepted with a password. Throws ClaimUnreadable without view-users. */
  async of(claims: TokenClaims, loginName?: string): Promise<Principal> {
    const { sub, sid, session_state: session = sid } = claims;
    if (typeof sub !== 'string' || !/^[^./]/.test(sub)) throw notAnAccountId(claims);
    const stated = { source: KEYCLOAK, id: sub, name: '' };
    const reading = this.reader.of(stated, PROFILE, loginName !== undefined);
    if (loginName !== undefined) this.reader.readAhead(stated);
    const profile = await reading;
    if (profile?.id !== sub) throw notAnAccountId(claims);
    const isLoginName = loginName !== undefined && [profile.username, profile.email].includes(loginName);
    // Only a service account's token has no session.
    if (!isLoginName && typeof session === 'string' && !(await this.reader.of(stated, hasSession(session))))
      throw notAnAccountId(claims);
    // The reads so far are kept for this very object.
    return Object.assign(stated, { name: profile.username });
  }
}
