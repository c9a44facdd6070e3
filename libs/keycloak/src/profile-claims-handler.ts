import { Injectable } from '@nestjs/common';
import { ClaimsHandler, type ClaimDefinition, type ClaimQuery } from '#lib/trust';
import { GROUPS, PROFILE, upnOf, type Profile } from './admin-reads.js';
import { KEYCLOAK } from './keycloak-settings.js';
import { UserFacts } from './user-facts.js';

type ProfileReader = (profile: Profile, claim: ClaimDefinition) => readonly (string | undefined)[];

const READERS: Readonly<Record<string, ProfileReader>> = {
  email: ({ email }) => [email],
  upn: (profile) => [upnOf(profile)],
  givenName: ({ firstName }) => [firstName],
  surname: ({ lastName }) => [lastName],
  fullName: ({ firstName, lastName }) => [[firstName, lastName].filter(Boolean).join(' ')],
  attribute: ({ attributes = {} }, { attribute = '' }) =>
    Object.hasOwn(attributes, attribute) ? (attributes[attribute] ?? []) : [],
};

/** A user's names, attributes and groups. */
@Injectable()
export class KeycloakProfileClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[] = [...Object.keys(READERS), 'groups', 'groupPaths'];

  constructor(private readonly facts: UserFacts) {
    super();
  }

  async values({ principal, claim, fresh }: ClaimQuery): Promise<readonly string[]> {
    if (principal.source !== KEYCLOAK) return [];
    const reader = READERS[claim.source];
    if (!reader) {
      const groups = await this.facts.of(principal, GROUPS, fresh);
      return [...new Set(groups.map(({ name, path }) => (claim.source === 'groups' ? name : path)))];
    }
    const profile = await this.facts.of(principal, PROFILE, fresh);
    return profile ? reader(profile, claim).filter((value): value is string => Boolean(value)) : [];
  }
}
