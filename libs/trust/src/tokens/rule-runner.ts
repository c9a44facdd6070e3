import { Injectable } from '@nestjs/common';
import { ClaimUnreadable } from '../model/claims.js';
import { StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import type { RuleClaim, RuleSet } from '../model/rules.js';
import type { ReloadableSettings } from '../model/settings.js';
import { AttributeStore } from '../ports.js';
import { Providers } from '../providers.js';

export function rulesFailed(reason: string): StsError {
  return new StsError('RequestFailed', 'The claim rules cannot be run for this user. The log has the cause.', reason);
}

/** A rule that is copied from a web page may have a no-break space in a store's name. */
export function storeKeyOf(name: string): string {
  return name.replace(/\s/g, ' ').toLowerCase();
}

export function ruleSetsOfParty({
  enabled,
  claimRules,
  authorizationRules,
  secondFactorRules = [],
}: RelyingParty): RuleSet[] {
  return enabled === false
    ? []
    : [claimRules, authorizationRules, ...secondFactorRules].filter((it) => it !== undefined);
}

export function ruleSetsOf({ parties, issuers }: ReloadableSettings): RuleSet[] {
  const ofParties = [...(parties.listed ?? []), parties.fallback].flatMap(ruleSetsOfParty);
  return [...new Set([...ofParties, ...issuers.flatMap((it) => it.claimRules ?? [])])];
}

/** Runs claim rules against the attribute stores that the providers bring. */
@Injectable()
export class RuleRunner {
  constructor(private readonly providers: Providers) {}

  async run(
    rules: RuleSet,
    input: readonly RuleClaim[],
    user: Principal,
    fresh: boolean,
    party?: string,
  ): Promise<RuleClaim[]> {
    try {
      return await rules.run(input, {
        query: (name, query) => {
          const store = this.storeNamed(name);
          if (!store) throw new ClaimUnreadable(`there is no store "${name}"`);
          return store.query({ ...query, party, deniedGroups: rules.deniedGroups }, user, fresh);
        },
        isAboutUser: async (name, query) => (await this.storeNamed(name)?.isAboutUser?.(query, user)) ?? false,
      });
    } catch (error) {
      throw error instanceof ClaimUnreadable ? rulesFailed(error.message) : error;
    }
  }

  /** Stores are providers, so this can be checked only once those are known. */
  checkStores(rules: RuleSet): void {
    rules.checkQueries((name, query, types) => {
      const store = this.storeNamed(name);
      if (store) return store.problemWith?.(query, types);
      const known = this.providers.of(AttributeStore).map((it) => `"${it.name}"`);
      return `there is no store "${name}" (known: ${known.join(', ')}). "Active Directory" needs the keycloak setting. Add an LDAP store under directory.stores, and any other as an AttributeStore provider`;
    });
  }

  private storeNamed(name: string): AttributeStore | undefined {
    return this.providers
      .of(AttributeStore)
      .find((store) => store.name === name || storeKeyOf(store.name) === storeKeyOf(name));
  }
}
