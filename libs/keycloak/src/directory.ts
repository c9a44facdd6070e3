import { Injectable } from '@nestjs/common';
import { AccountDirectory, ClaimUnreadable, StsError, type AccountQuery, type Principal } from '#lib/trust';
import { findUser, PROFILE } from './admin-reads.js';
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

  constructor(private readonly facts: UserFacts) {
    super();
  }

  async find(query: AccountQuery, evenIfDisabled: boolean = false): Promise<Principal | undefined> {
    const user = await this.facts.search(findUser(query)).catch(cannotTell);
    return user && (user.enabled || evenIfDisabled)
      ? { source: KEYCLOAK, id: user.id, name: user.username }
      : undefined;
  }

  async isActive(principal: Principal): Promise<boolean> {
    return (await this.facts.of(principal, PROFILE).catch(cannotTell))?.enabled === true;
  }
}
