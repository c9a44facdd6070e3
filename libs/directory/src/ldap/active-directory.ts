import type { OnApplicationBootstrap, OnApplicationShutdown } from '@nestjs/common';
import {
  Directory,
  type DirectoryStatus,
  type DirectoryUser,
  type EntryLink,
  type NameInUse,
  type WindowsDomain,
} from '#lib/accounts';
import type { AccountQuery, ClaimQuery, Fact, StoreFacts, StoreQuery } from '#lib/trust';
import { statusOf } from './account-status.js';
import { DirectoryStore } from './directory-store.js';
import type { DomainList } from './domain-list.js';
import { EntryAttributes } from './entry-attributes.js';
import { ENTRY_CLAIM_SOURCES, entryFacts } from './entry-claims.js';
import { problemForLdap } from './filter.js';

/** The configured domains, as the sources of accounts see them. */
export class ActiveDirectory extends Directory implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly claimSources = ENTRY_CLAIM_SOURCES;
  private readonly attributes: EntryAttributes;
  private readonly store: DirectoryStore;

  constructor(readonly domains: DomainList) {
    super();
    this.attributes = new EntryAttributes(domains);
    this.store = new DirectoryStore(this.attributes);
  }

  domainAt(dnsName: string): WindowsDomain | undefined {
    return this.domains.at(dnsName)?.names;
  }

  find(query: AccountQuery, hasPassword: boolean = false): Promise<DirectoryUser[]> {
    return this.domains.find(query, hasPassword);
  }

  hasRival(user: DirectoryUser): Promise<boolean> {
    return this.domains.hasRival(user);
  }

  isInUse(name: NameInUse, domain: WindowsDomain): Promise<boolean> {
    return this.domains.of(domain).isInUse(name);
  }

  async hasSid(sid: string): Promise<boolean> {
    return (await Promise.all(this.domains.all.map(({ groups }) => groups.isOwn(sid)))).includes(true);
  }

  async read(
    link: EntryLink,
    attributes: readonly string[] = [],
    fresh: boolean = false,
  ): Promise<(DirectoryUser & DirectoryStatus) | undefined> {
    const domain = this.domains.of(link.domain);
    const entry = await domain.entryOf(link, attributes, fresh);
    return entry && { ...domain.userOf(entry), ...statusOf(entry, domain.pool.setting) };
  }

  facts(link: EntryLink, query: ClaimQuery): Promise<readonly Fact[] | undefined> {
    return entryFacts(this.attributes, link, query);
  }

  problemWith(query: string, types: number): string | undefined {
    return problemForLdap(query, types);
  }

  isAboutUser(query: StoreQuery, link: EntryLink): Promise<boolean> {
    return this.store.isAboutUser(query, link);
  }

  query(query: StoreQuery, link: EntryLink | undefined, fresh: boolean): Promise<StoreFacts> {
    return this.store.query(query, link, fresh);
  }

  clearCaches(): void {
    for (const domain of this.domains.all) domain.clearCaches();
  }

  onApplicationBootstrap(): void {
    const { all } = this.domains;
    if (all.length > 1) for (const { groups } of all) groups.noteLocalGroups();
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all(this.domains.all.map(({ pool }) => pool.close()));
  }
}
