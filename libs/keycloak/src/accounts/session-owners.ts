import { Injectable } from '@nestjs/common';
import { InvalidToken, type Principal } from '#lib/trust';
import { readJson } from '../client/read-json.js';
import { KEYCLOAK } from '../keycloak-settings.js';
import { AccountReader } from './account-reader.js';
import { PROFILE, type AdminRead } from './admin-reads.js';

export type TokenClaims = Readonly<Record<string, unknown>>;

/** The user's sessions and, by way of the user's consents, offline sessions. */
function hasSession(sessionId: string): AdminRead<boolean> {
  return {
    name: `session ${sessionId}`,
    right: 'view-users',
    async run(api, id) {
      const read = <Answer>(...path: string[]): Promise<Answer> =>
        readJson(api, 'users', encodeURIComponent(id), ...path);
      const isIn = async (...path: string[]): Promise<boolean> =>
        (await read<{ id: string }[]>(...path)).some((session) => session.id === sessionId);
      if (await isIn('sessions')) return true;
      const consents = await read<{ additionalGrants?: { client: string }[] }[]>('consents');
      for (const { client } of consents.flatMap(({ additionalGrants = [] }) => additionalGrants))
        if (await isIn('offline-sessions', encodeURIComponent(client))) return true;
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
