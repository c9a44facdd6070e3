import { Injectable } from '@nestjs/common';
import { ClaimUnreadable, type Doubt, type Principal } from '#lib/trust';
import { FIELD_RIGHTS, PROFILE, upnFieldOf, type FieldRights } from './admin-reads.js';
import { doubtOf } from './chosen-values.js';
import { KeycloakSettings } from './keycloak-settings.js';
import { UserFacts } from './user-facts.js';

const ALL_EDITABLE: FieldRights = { declared: {}, unmanaged: 'ENABLED', emailAsUsername: false };

/** Says whether a user may have chosen the value of a field. `upn` stands for whichever field holds the UPN. */
@Injectable()
export class Doubts {
  constructor(
    private readonly settings: KeycloakSettings,
    private readonly facts: UserFacts,
  ) {}

  async of(user: Principal, field: string, fresh: boolean = false): Promise<Doubt | undefined> {
    if (this.settings.trustUnverifiedEmail) return undefined;
    // With no right to read the account, the name that the user logged in with is all that is known.
    const profile = await this.facts.of(user, PROFILE, fresh).catch(unlessUnreadable(undefined));
    if (!profile) return undefined;
    const rights = await this.facts.search(FIELD_RIGHTS).catch(unlessUnreadable(ALL_EDITABLE));
    return doubtOf(profile, field === 'upn' ? upnFieldOf(profile) : field, rights);
  }
}

export function unlessUnreadable<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (error instanceof ClaimUnreadable) return fallback;
    throw error;
  };
}
