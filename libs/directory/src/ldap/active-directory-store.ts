import { Inject, Injectable } from '@nestjs/common';
import { AccountReader, REALM_ROLES } from '#lib/keycloak';
import {
  AttributeStore,
  AUTHORITATIVE,
  factsOf,
  foldCase,
  TrustSettings,
  unknown,
  withoutDomain,
  type Fact,
  type Principal,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import type { KeycloakStore } from '../keycloak-store.js';
import {
  ACTIVE_DIRECTORY,
  fillIn,
  isInDomain,
  Queries,
  readDirectoryQuery,
  userNamedBy,
  type DirectoryQuery,
} from '../query.js';
import { ActiveDirectory } from './active-directory.js';
import { attributeFor, EntryAttributes, type DirectoryAccount } from './entry-attributes.js';
import { valuesOf, type Entry } from './entry.js';
import { escapeValue, filterProblem, filterWith } from './filter.js';

/** Stands for the store of users who have no entry. It is no provider of its own, because it has the same name. */
export const LOCAL_USERS = Symbol('store of local users');

export function problemForLdap(query: string, types: number, needsAccount: boolean = true): string | undefined {
  const read = readDirectoryQuery(query, types, needsAccount);
  return typeof read === 'string' ? read : filterProblem(read.filter);
}

const isRoles = (name: string): boolean => name.toLowerCase() === 'roles';

/** AD FS's store "Active Directory", answered by the directory itself. */
@Injectable()
export class ActiveDirectoryStore extends AttributeStore {
  readonly name = ACTIVE_DIRECTORY;
  private readonly queries = new Queries();
  private readonly domains: readonly string[];

  constructor(
    trust: TrustSettings,
    private readonly directory: ActiveDirectory,
    private readonly attributes: EntryAttributes,
    private readonly reader: AccountReader,
    @Inject(LOCAL_USERS) private readonly local: { readonly store: KeycloakStore },
  ) {
    super();
    this.domains = [trust.domain, ...trust.domains];
  }

  override problemWith(query: string, types: number): string | undefined {
    return problemForLdap(query, types);
  }

  override async isAboutUser(query: StoreQuery, user: Principal): Promise<boolean> {
    const account = await this.attributes.accountOf(user, [], false);
    return account ? this.names(account, query) : this.local.store.isAboutUser(query, user);
  }

  async query(asked: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts> {
    const read = this.queries.read(asked.query);
    const account = await this.attributes.accountOf(
      user,
      read.attributes.filter((name) => !isRoles(name)),
      fresh,
    );
    // A user without an entry may have the name of one. Only a partner's rules map their users to the directory's.
    if (!account && user.source !== 'issuer') return this.local.store.query(asked, user, fresh);
    const isOwn = account !== undefined && this.names(account, asked);
    const entries = isOwn ? [account.entry] : await this.find(read, asked.parameters, fresh);
    // A filter that finds nothing is an answer. A user who is not found is not.
    if (!entries || (entries.length === 0 && read.user))
      return read.attributes.map(() =>
        factsOf([], unknown(`the query "${asked.query}" finds no user in the directory`)),
      );
    const answer: Fact[][] = [];
    for (const name of read.attributes) {
      const facts: Fact[] =
        isOwn && isRoles(name) ? factsOf(await this.reader.of(user, REALM_ROLES, fresh), AUTHORITATIVE) : [];
      for (const entry of isOwn && isRoles(name) ? [] : entries)
        facts.push(
          ...(await this.attributes.factsOf(entry, name, entry.dn === account?.entry.dn ? account : undefined)),
        );
      answer.push(facts);
    }
    return answer;
  }

  private names({ entry }: DirectoryAccount, { query, parameters }: StoreQuery): boolean {
    const named = userNamedBy(this.queries.read(query), parameters, this.domains);
    return named?.by === 'username' && valuesOf(entry, 'sAMAccountName').some((name) => foldCase(name) === named.value);
  }

  /** Nothing for a query about another domain. */
  private async find(
    query: DirectoryQuery,
    parameters: readonly string[],
    fresh: boolean,
  ): Promise<Entry[] | undefined> {
    if (!isInDomain(query, parameters, this.domains)) return undefined;
    const name = withoutDomain(fillIn(query.account, parameters), this.domains);
    const filter = query.filter
      ? filterWith(query.filter, parameters)
      : name && `(sAMAccountName=${escapeValue(name)})`;
    const attributes = [...new Set(query.attributes.map(attributeFor))];
    const isConstructed = (it: string): boolean => it.toLowerCase() === 'tokengroups';
    const entries = filter
      ? await this.directory.search(filter, ['cn', ...attributes.filter((it) => !isConstructed(it))], fresh)
      : [];
    if (!attributes.some(isConstructed)) return entries;
    const whole: Entry[] = [];
    for (const entry of entries)
      whole.push((await this.directory.read(entry.dn, [...attributes, 'primaryGroupID'], fresh)) ?? entry);
    return whole;
  }
}
