import { Injectable, Optional } from '@nestjs/common';
import { Directory, isSameName, WindowsDomains, type WindowsDomain } from '#lib/accounts';
import {
  CurrentSettings,
  foldCase,
  mayName,
  normalizeUserName,
  StsError,
  unknownInOutage,
  withheld,
  type Fact,
  type Principal,
  type Provenance,
} from '#lib/trust';
import { AccountReader, principalOf } from './account-reader.js';
import { findUsers, UPN_ATTRIBUTES, upnFieldOf, usersWithAttribute } from './admin-reads.js';
import { Origins, type Origin } from './origins.js';

export interface NameUse {
  /** The attribute that the value is from. Another account's value of it is that account's name too. */
  readonly attribute?: string;
  /** The value is given as the account's UPN. */
  readonly isUpn?: boolean;
  /** Only the first domain is asked, because the name will stand behind that domain's. */
  readonly isQualified?: boolean;
  /** Makes the fact while the directory cannot tell. Without it, that is a 503. */
  readonly inOutage?: (fact: Fact, outage: Provenance) => Promise<Fact>;
}

/** Keeps an account without an entry from carrying a name that is another account's. */
@Injectable()
export class NameGuard {
  constructor(
    private readonly domains: WindowsDomains,
    private readonly reloadable: CurrentSettings,
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    @Optional() private readonly directory?: Directory,
  ) {}

  async vet(facts: readonly Fact[], user: Principal, origin: Origin, use: NameUse = {}): Promise<readonly Fact[]> {
    if (origin.kind === 'entry' || (origin.kind === 'own' && !this.directory && !use.isUpn)) return facts;
    return Promise.all(facts.map((fact) => this.vetOne(fact, user, origin, use)));
  }

  private async vetOne(fact: Fact, user: Principal, { kind }: Origin, use: NameUse): Promise<Fact> {
    const { value } = fact;
    if (!value) return fact;
    const taken = (holder: string): Fact => withheld(`a name of ${user.name} belongs to ${holder}`);
    if (kind !== 'own' && (await this.isAnothers(value, user, use.attribute))) return taken('another account');
    if (kind === 'own' && use.isUpn && (await this.standsInForAnothers(value, fact, user)))
      return taken('another account');
    try {
      const domain = await this.domainWith(value, use);
      return domain ? taken(`an entry of ${domain.name}, to which the account is not linked`) : fact;
    } catch (error) {
      if (!use.inOutage || !(error instanceof StsError)) throw error;
      return use.inOutage(
        fact,
        unknownInOutage(`whether an entry has a name of ${user.name} is not known: ${error.detail}`),
      );
    }
  }

  private async domainWith(value: string, { attribute, isQualified }: NameUse): Promise<WindowsDomain | undefined> {
    const { directory, domains } = this;
    if (!directory) return undefined;
    const name = { value: domains.split(value).name, attribute };
    const asked = isQualified ? [domains.first] : domains.all;
    const answers = await Promise.allSettled(asked.map((domain) => directory.isInUse(name, domain)));
    const holder = asked[answers.findIndex((answer) => answer.status === 'fulfilled' && answer.value)];
    const failure = answers.find((answer) => answer.status === 'rejected');
    return holder ?? (failure && Promise.reject(failure.reason));
  }

  /** A user name or an address that its user may have chosen gives way to the UPN that another account was given. */
  private async standsInForAnothers(value: string, { provenance }: Fact, user: Principal): Promise<boolean> {
    if (!mayName(provenance) || (provenance.chosen === undefined && value !== user.name)) return false;
    const own = await this.reader.fieldsOf(user);
    if (!own || UPN_ATTRIBUTES.includes(upnFieldOf(own.profile))) return false;
    const holders = await Promise.all(UPN_ATTRIBUTES.map((field) => this.othersWith(field, value, user)));
    const origins = await Promise.all(holders.flat().map((other) => this.origins.of(other)));
    return origins.some(({ kind }) => kind !== 'partner');
  }

  /** For a partner's or a foreign user, whose values nobody here has approved. */
  private async isAnothers(value: string, user: Principal, attribute: string | undefined): Promise<boolean> {
    const { fileUsers, issuers } = this.reloadable.current;
    const hasOurForm =
      this.domains.split(value).name !== value ||
      issuers.some(({ name }) => foldCase(value).startsWith(`${foldCase(name)}!`));
    if (hasOurForm || fileUsers.has(normalizeUserName(value))) return true;
    if ([...fileUsers.values()].some(({ email }) => isSameName(email, value))) return true;
    const fields = [
      ...(value === user.name ? [] : ['username']),
      ...(value.includes('@') ? ['email', ...UPN_ATTRIBUTES] : []),
    ];
    const holders = await Promise.all(
      fields.concat(attribute ?? []).map((field) => this.othersWith(field, value, user)),
    );
    return holders.flat().length > 0;
  }

  /** The other accounts that the value names as that field. */
  private async othersWith(field: string, value: string, user: Principal): Promise<Principal[]> {
    const read =
      field === 'username' || field === 'email' ? findUsers({ by: field, value }) : usersWithAttribute([field], value);
    const holders: Principal[] = [];
    for (const other of (await this.reader.search(read, user)).filter(({ id }) => id !== user.id).map(principalOf)) {
      const provenance = (await this.reader.fieldsOf(other))?.provenanceOf(field);
      if (provenance && mayName(provenance)) holders.push(other);
    }
    return holders;
  }
}
