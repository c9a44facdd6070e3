import type { OnApplicationShutdown } from '@nestjs/common';
import {
  Directory,
  fillIn,
  isInDomain,
  Queries,
  readDirectoryQuery,
  unanswered,
  userNamedBy,
  type DirectoryQuery,
  type DirectoryStatus,
  type DirectoryUser,
  type EntryLink,
  type WindowsDomain,
  type WindowsDomains,
} from '#lib/accounts';
import { foldCase, type AccountQuery, type ClaimQuery, type Fact, type StoreFacts, type StoreQuery } from '#lib/trust';
import { statusOf } from './account-status.js';
import type { Domain } from './domain.js';
import { attributeFor, EntryAttributes } from './entry-attributes.js';
import { ENTRY_CLAIM_SOURCES, entryFacts } from './entry-claims.js';
import { valuesOf, type Entry } from './entry.js';
import { escapeValue, filterProblem, filterWith } from './filter.js';

export function problemForLdap(query: string, types: number, needsAccount: boolean = true): string | undefined {
  const read = readDirectoryQuery(query, types, needsAccount);
  return typeof read === 'string' ? read : filterProblem(read.filter);
}

const isRoles = (name: string): boolean => name.toLowerCase() === 'roles';

/** The directory as the sources of accounts see it. */
export class ActiveDirectory extends Directory implements OnApplicationShutdown {
  readonly claimSources = ENTRY_CLAIM_SOURCES;
  private readonly queries = new Queries();
  private readonly attributes: EntryAttributes;

  constructor(
    private readonly domains: WindowsDomains,
    readonly domain: Domain,
    trustsUsers: boolean,
  ) {
    super();
    this.attributes = new EntryAttributes(domain, trustsUsers);
  }

  domainAt(dnsName: string | undefined): WindowsDomain | undefined {
    return dnsName === undefined || this.domain.isOwnRealm(dnsName) ? this.domain.names : undefined;
  }

  find(query: AccountQuery): Promise<DirectoryUser[]> {
    return this.domain.find(query);
  }

  async statusOf(link: EntryLink, fresh: boolean = false): Promise<DirectoryStatus> {
    return statusOf(await this.domain.entryOf(link, [], fresh));
  }

  facts(link: EntryLink, query: ClaimQuery): Promise<readonly Fact[] | undefined> {
    return entryFacts(this.attributes, link, query);
  }

  problemWith(query: string, types: number): string | undefined {
    return problemForLdap(query, types);
  }

  async isAboutUser(query: StoreQuery, link: EntryLink): Promise<boolean> {
    return this.isAbout(await this.attributes.ownEntry(link, [], false), query);
  }

  async query(asked: StoreQuery, link: EntryLink | undefined, fresh: boolean): Promise<StoreFacts> {
    const read = this.queries.read(asked.query);
    const own =
      link &&
      (await this.attributes.ownEntry(
        link,
        read.attributes.filter((name) => !isRoles(name)),
        fresh,
      ));
    const isOwn = own !== undefined && this.isAbout(own, asked);
    const entries = isOwn ? [own] : await this.search(read, asked.parameters, fresh);
    // A filter that finds nothing is an answer. A user who is not found is not.
    if (!entries || (entries.length === 0 && read.user))
      return unanswered(read, `the query "${asked.query}" finds no user in the directory`);
    const answer: Fact[][] = [];
    for (const name of read.attributes) {
      const facts = link && isOwn && isRoles(name) ? [...(await link.roles(fresh))] : [];
      for (const entry of isOwn && isRoles(name) ? [] : entries)
        facts.push(...(await this.attributes.factsOf(entry, name, entry.dn === own?.dn ? link : undefined)));
      answer.push(facts);
    }
    return answer;
  }

  clearCaches(): void {
    this.domain.cache.clear();
  }

  onApplicationShutdown(): Promise<void> {
    return this.domain.pool.close();
  }

  private isAbout(entry: Entry, { query, parameters }: StoreQuery): boolean {
    const named = userNamedBy(this.queries.read(query), parameters, this.domains);
    return named?.by === 'username' && valuesOf(entry, 'sAMAccountName').some((name) => foldCase(name) === named.value);
  }

  /** Nothing for a query about another domain. */
  private async search(
    query: DirectoryQuery,
    parameters: readonly string[],
    fresh: boolean,
  ): Promise<Entry[] | undefined> {
    if (!isInDomain(query, parameters, this.domains)) return undefined;
    const name = this.domains.withoutDomain(fillIn(query.account, parameters));
    const filter = query.filter
      ? filterWith(query.filter, parameters)
      : name && `(sAMAccountName=${escapeValue(name)})`;
    const attributes = [...new Set(query.attributes.map(attributeFor))];
    const isConstructed = (it: string): boolean => it.toLowerCase() === 'tokengroups';
    const entries = filter
      ? await this.domain.search(filter, ['cn', ...attributes.filter((it) => !isConstructed(it))], fresh, !query.user)
      : [];
    if (!attributes.some(isConstructed)) return entries;
    const whole: Entry[] = [];
    for (const entry of entries)
      whole.push((await this.domain.read(entry.dn, [...attributes, 'primaryGroupID'], fresh)) ?? entry);
    return whole;
  }
}
