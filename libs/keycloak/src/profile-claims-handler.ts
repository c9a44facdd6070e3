import { Injectable } from '@nestjs/common';
import { ClaimsHandler, type ClaimDefinition, type ClaimQuery, type Doubt } from '#lib/trust';
import { Memberships } from './active-directory/memberships.js';
import { GROUPS, PROFILE, upnOf, type Profile } from './admin-reads.js';
import { Doubts } from './doubts.js';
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

const FIELDS: Readonly<Record<string, string>> = {
  username: 'username',
  email: 'email',
  upn: 'upn',
  givenName: 'firstName',
  surname: 'lastName',
  fullName: 'lastName',
};

/** A user's names, attributes and groups. */
@Injectable()
export class KeycloakProfileClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[] = [
    ...Object.keys(READERS),
    'username',
    'groups',
    'groupPaths',
    'groupSids',
    'primarySid',
  ];

  constructor(
    private readonly facts: UserFacts,
    private readonly doubts: Doubts,
    private readonly memberships: Memberships,
  ) {
    super();
  }

  override async doubt({ principal, claim: { source, attribute }, fresh }: ClaimQuery): Promise<Doubt | undefined> {
    const field =
      source === 'attribute' ? attribute : source === 'primarySid' ? this.memberships.sidAttribute : FIELDS[source];
    return principal.source === KEYCLOAK && field ? this.doubts.of(principal, field, fresh) : undefined;
  }

  async values({ principal, claim, fresh, mustKnow }: ClaimQuery): Promise<readonly string[]> {
    if (principal.source !== KEYCLOAK || claim.source === 'username') return [];
    if (claim.source === 'groupSids') return this.memberships.sidsOf(principal, fresh, mustKnow);
    if (claim.source === 'primarySid')
      return this.memberships.sidOf((await this.facts.of(principal, PROFILE, fresh)) ?? {});
    const reader = READERS[claim.source];
    if (!reader) {
      const groups = await this.facts.of(principal, GROUPS, fresh);
      return [...new Set(groups.map(({ name, path }) => (claim.source === 'groups' ? name : path)))];
    }
    const profile = await this.facts.of(principal, PROFILE, fresh);
    return profile ? reader(profile, claim).filter((value): value is string => Boolean(value)) : [];
  }
}
