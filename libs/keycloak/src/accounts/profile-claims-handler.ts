import { Injectable } from '@nestjs/common';
import {
  AUTHORITATIVE,
  ClaimsHandler,
  factsOf,
  sidAsText,
  valuesAmong,
  type ClaimDefinition,
  type ClaimQuery,
  type Fact,
} from '#lib/trust';
import { KEYCLOAK } from '../keycloak-settings.js';
import { AccountReader, unlessUnreadable } from './account-reader.js';
import { GROUPS, PROFILE, valuesOf } from './admin-reads.js';
import { Memberships } from './memberships.js';

/** Keycloak's field for each source. `accountName` is the name that claim rules see behind the domain. */
const FIELDS: Readonly<Record<string, string>> = {
  username: 'username',
  accountName: 'username',
  email: 'email',
  givenName: 'firstName',
  surname: 'lastName',
};

function fieldOf({ source, attribute = '' }: ClaimDefinition): string {
  return FIELDS[source] ?? attribute;
}

/** A user's names, attributes and groups. */
@Injectable()
export class KeycloakProfileClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[] = [
    ...Object.keys(FIELDS),
    'upn',
    'fullName',
    'attribute',
    'groups',
    'groupPaths',
    'groupSids',
    'primarySid',
  ];

  constructor(
    private readonly reader: AccountReader,
    private readonly memberships: Memberships,
  ) {
    super();
  }

  /** A plain field needs no read of the realm's user profile. */
  async values(query: ClaimQuery): Promise<readonly string[]> {
    const { principal, claim, fresh } = query;
    if (principal.source !== KEYCLOAK) return [];
    if (FIELDS[claim.source] === 'username') return [principal.name];
    if (!FIELDS[claim.source] && claim.source !== 'attribute') return valuesAmong(await this.facts(query));
    const profile = await this.reader.of(principal, PROFILE, fresh);
    return profile ? valuesOf(profile, fieldOf(claim)).filter(Boolean) : [];
  }

  override async facts({ principal, claim, fresh, mustKnow }: ClaimQuery): Promise<readonly Fact[]> {
    if (principal.source !== KEYCLOAK) return [];
    if (claim.source === 'groupSids') return this.memberships.sidsOf(principal, fresh, mustKnow);
    if (claim.source === 'groups' || claim.source === 'groupPaths') {
      const groups = await this.reader.of(principal, GROUPS, fresh);
      return factsOf(
        groups.map(({ name, path }) => (claim.source === 'groups' ? name : path)),
        AUTHORITATIVE,
      );
    }
    if (FIELDS[claim.source] === 'username') {
      // With no right to read the account, the login has proved the name.
      const fields = await this.reader.fieldsOf(principal, fresh).catch(unlessUnreadable(undefined));
      return factsOf([principal.name], fields?.provenanceOf('username') ?? AUTHORITATIVE, true);
    }
    const fields = await this.reader.fieldsOf(principal, fresh);
    if (!fields) return [];
    if (claim.source === 'fullName') return fields.fullName();
    if (claim.source === 'upn') return fields.upn();
    if (claim.source !== 'primarySid') return fields.facts(fieldOf(claim)).filter(({ value }) => value !== '');
    return fields.facts(this.memberships.sidAttribute).map((fact) => ({ ...fact, value: sidAsText(fact.value ?? '') }));
  }
}
