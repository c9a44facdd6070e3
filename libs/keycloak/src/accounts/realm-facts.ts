import { Injectable } from '@nestjs/common';
import { COPIED } from '#lib/accounts';
import {
  AUTHORITATIVE,
  mayName,
  NAME_CLAIM,
  NAME_IDENTIFIER,
  namesUser,
  weakerOf,
  withheld,
  type Fact,
  type FactQuery,
  type Principal,
} from '#lib/trust';
import { AccountFacts } from './account-facts.js';
import { AccountReader } from './account-reader.js';
import { BrokeredUsers } from './brokered-users.js';
import { NameGuard } from './name-guard.js';
import { Origins, type Origin, type PartnerOrigin } from './origins.js';

/** What our own administrators and mappers grant in Keycloak, wherever the account comes from. */
const GRANTS = ['realmRoles', 'clientRoles', 'groups', 'groupPaths'];
/** What only a Windows account has. */
const OF_WINDOWS = ['accountName', 'primarySid', 'groupSids'];

/** Gives an account the facts that its origin may give, and no others. */
@Injectable()
export class RealmFacts {
  readonly claimSources: readonly string[];

  constructor(
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    private readonly inKeycloak: AccountFacts,
    private readonly brokered: BrokeredUsers,
    private readonly guard: NameGuard,
  ) {
    this.claimSources = [...inKeycloak.claimSources, ...(origins.directory?.claimSources ?? [])];
  }

  async of(query: FactQuery): Promise<readonly Fact[]> {
    const { principal, claim, fresh } = query;
    const inDirectory = this.origins.directory?.claimSources.includes(claim.source);
    if (GRANTS.includes(claim.source) && !inDirectory && !this.brokered.hasIssuers) return this.inKeycloak.of(query);
    const origin = await this.origins.of(principal, fresh);
    switch (origin.kind) {
      case 'entry':
        return (
          (inDirectory ? await origin.directory.facts(origin.link, query) : undefined) ?? this.inKeycloak.of(query)
        );
      case 'partner':
        return this.ofPartnerUser(query, origin);
      case 'foreign':
        // An e-mail address stands in for a UPN only in our own domain.
        return (await this.vetted(query, origin)).map((fact) =>
          claim.source === 'upn' && fact.provenance.kind === 'unknown' ? withheld(origin.reason) : fact,
        );
      default:
        return this.origins.directory || claim.source === 'upn'
          ? this.vetted(query, origin)
          : this.inKeycloak.of(query);
    }
  }

  /** Where there are acceptance rules, only their output counts. The subject and what Keycloak grants stay. */
  private async ofPartnerUser(query: FactQuery, origin: PartnerOrigin): Promise<readonly Fact[]> {
    const { principal, claim, fresh } = query;
    if (OF_WINDOWS.includes(claim.source) || !this.inKeycloak.claimSources.includes(claim.source)) return [];
    const accepted = (await this.brokered.accepted(principal, origin, fresh))?.factsFor(claim);
    if (GRANTS.includes(claim.source)) return [...(await this.inKeycloak.of(query)), ...(accepted ?? [])];
    const isSubject = claim.uri === '' || (claim.source !== 'upn' && [NAME_CLAIM, NAME_IDENTIFIER].includes(claim.uri));
    const vouched = accepted?.filter(({ provenance }) => mayName(provenance)) ?? [];
    if (isSubject) return vouched.length > 0 ? vouched : this.vetted(query, origin);
    if (accepted)
      return claim.source === 'email' && vouched.length === 0 ? this.guard.vet(accepted, principal, origin) : accepted;
    return (await this.vetted(query, origin)).map((fact) => ({
      ...fact,
      provenance: weakerOf(fact.provenance, COPIED),
    }));
  }

  private async vetted(query: FactQuery, origin: Origin): Promise<readonly Fact[]> {
    const { principal, claim } = query;
    const facts = await this.inKeycloak.of(query);
    const isOwn = origin.kind === 'own';
    const isName = claim.uri === '' || namesUser(claim.uri) || ['username', 'upn', 'primarySid'].includes(claim.source);
    if (
      claim.source === 'groupSids' ||
      GRANTS.includes(claim.source) ||
      !(isName || (claim.source === 'email' && !isOwn))
    )
      return facts;
    if (claim.source === 'accountName') return this.guard.vet(facts, principal, origin, { isQualified: true });
    return this.guard.vet(facts, principal, origin, {
      attribute: claim.source === 'primarySid' ? 'objectSid' : isOwn ? undefined : claim.attribute,
      isUpn: claim.source === 'upn',
      inOutage: async (fact, provenance) =>
        isOwn && claim.source === 'username' && (await this.isNamedByAdmin(principal))
          ? fact
          : { provenance, isWithheld: true },
    });
  }

  /** Such a local user keeps the subject while the directory is down, because nobody has gained it by choice. */
  private async isNamedByAdmin(user: Principal): Promise<boolean> {
    const [fields, rights] = await Promise.all([this.reader.fieldsOf(user), this.reader.fieldRights(user)]);
    return (
      rights.registrationAllowed === false &&
      fields?.provenanceOf('username') === AUTHORITATIVE &&
      !fields.profile.federatedIdentities?.length
    );
  }
}
