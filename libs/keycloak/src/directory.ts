import { Injectable } from '@nestjs/common';
import {
  AccountDirectory,
  AuditLog,
  ClaimUnreadable,
  excerpt,
  StsError,
  type AccountQuery,
  type Principal,
} from '#lib/trust';
import { findUsers, PROFILE } from './admin-reads.js';
import { Doubts } from './doubts.js';
import { KEYCLOAK } from './keycloak-settings.js';
import { UserFacts } from './user-facts.js';

// An account that cannot be seen is not taken to be enabled.
function cannotTell(error: unknown): never {
  if (!(error instanceof ClaimUnreadable)) throw error;
  throw new StsError('RequestFailed', `Whether the user is enabled cannot be told. ${error.message}`);
}

@Injectable()
export class KeycloakDirectory extends AccountDirectory {
  readonly source = KEYCLOAK;

  constructor(
    private readonly facts: UserFacts,
    private readonly doubts: Doubts,
    private readonly log: AuditLog,
  ) {
    super();
  }

  /** Two matches are no match, and a value that its user may have chosen is none either. */
  async find(query: AccountQuery, evenIfDisabled: boolean = false): Promise<Principal | undefined> {
    const found: (Principal | undefined)[] = [];
    for (const { id, username, enabled } of await this.facts.search(findUsers(query)).catch(cannotTell)) {
      const user = { source: KEYCLOAK, id, name: username };
      // An admin who ends a user's tokens means the account of that name.
      const isPlain = query.by === 'username' && (evenIfDisabled || !username.includes('@'));
      const doubt = isPlain ? undefined : await this.doubts.of(user, query.by);
      if (doubt) this.log.warn(`No user is taken for the ${query.by} ${excerpt(query.value)}: ${doubt.reason}.`);
      else found.push(enabled || evenIfDisabled ? user : undefined);
    }
    return found.length === 1 ? found[0] : undefined;
  }

  async isActive(principal: Principal): Promise<boolean> {
    return (await this.facts.of(principal, PROFILE).catch(cannotTell))?.enabled === true;
  }
}
