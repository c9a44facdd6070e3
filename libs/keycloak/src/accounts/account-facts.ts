import { Injectable } from '@nestjs/common';
import { sidAsText } from '#lib/accounts';
import {
  AUTHORITATIVE,
  factsOf,
  NOT_READ,
  type ClaimDefinition,
  type Fact,
  type FactQuery,
  type Provenance,
} from '#lib/trust';
import { KeycloakSettings } from '../keycloak-settings.js';
import { AccountReader, unlessUnreadable } from './account-reader.js';
import { clientRoles, GROUPS, PROFILE, REALM_ROLES, valuesOf } from './admin-reads.js';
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

// A user name is unique in its realm, whoever chose it.
const UNIQUE_NAME: Provenance = { ...NOT_READ, isUnique: true };

/** A user's names, attributes, groups and roles, as Keycloak has them. */
@Injectable()
export class AccountFacts {
  readonly claimSources: readonly string[] = [
    ...Object.keys(FIELDS),
    'upn',
    'fullName',
    'attribute',
    'groups',
    'groupPaths',
    'groupSids',
    'primarySid',
    'realmRoles',
    'clientRoles',
  ];
  private readonly hiddenRoles: readonly string[];

  constructor(
    { hideBuiltInRoles, realm }: KeycloakSettings,
    private readonly reader: AccountReader,
    private readonly memberships: Memberships,
  ) {
    this.hiddenRoles = hideBuiltInRoles
      ? [`default-roles-${realm.toLowerCase()}`, 'offline_access', 'uma_authorization']
      : [];
  }

  async of(query: FactQuery): Promise<readonly Fact[]> {
    const { principal, claim, fresh, mustKnow } = query;
    switch (claim.source) {
      case 'username':
      case 'accountName':
        return this.userName(query);
      case 'realmRoles': {
        const roles = await this.reader.of(principal, REALM_ROLES, fresh);
        return factsOf(
          roles.filter((role) => !this.hiddenRoles.includes(role)),
          AUTHORITATIVE,
        );
      }
      case 'clientRoles':
        return factsOf(await this.reader.of(principal, clientRoles(claim.client ?? ''), fresh), AUTHORITATIVE);
      case 'groups':
      case 'groupPaths': {
        const groups = await this.reader.of(principal, GROUPS, fresh);
        return factsOf(
          groups.map(({ name, path }) => (claim.source === 'groups' ? name : path)),
          AUTHORITATIVE,
        );
      }
      case 'groupSids':
        return this.memberships.sidsOf(principal, fresh, mustKnow);
      default:
        return this.claimSources.includes(claim.source) ? this.ofProfile(query) : [];
    }
  }

  private async userName({ principal, fresh, needsProvenance }: FactQuery): Promise<Fact[]> {
    if (!needsProvenance) return factsOf([principal.name], UNIQUE_NAME, true);
    // With no right to read the account, the login has proved the name.
    const fields = await this.reader.fieldsOf(principal, fresh).catch(unlessUnreadable(undefined));
    return factsOf([principal.name], fields?.provenanceOf('username') ?? AUTHORITATIVE, true);
  }

  private async ofProfile({ principal, claim, fresh, needsProvenance }: FactQuery): Promise<readonly Fact[]> {
    // A plain field needs no read of the realm's user profile.
    if (!needsProvenance && (FIELDS[claim.source] || claim.source === 'attribute')) {
      const profile = await this.reader.of(principal, PROFILE, fresh);
      return profile ? factsOf(valuesOf(profile, fieldOf(claim)).filter(Boolean), NOT_READ) : [];
    }
    const fields = await this.reader.fieldsOf(principal, fresh);
    if (!fields) return [];
    if (claim.source === 'fullName') return fields.fullName();
    if (claim.source === 'upn') return fields.upn();
    if (claim.source !== 'primarySid') return fields.facts(fieldOf(claim)).filter(({ value }) => value !== '');
    return fields.facts(this.memberships.sidAttribute).map((fact) => ({ ...fact, value: sidAsText(fact.value ?? '') }));
  }
}
