import { AndFilter, EqualityFilter, OrFilter, type Filter } from 'ldapts';
import {
  dnsNameIn,
  guidAsBase64,
  guidAsText,
  isSameName,
  namingContextOf,
  ReadCache,
  sidAsBase64,
  sidAsText,
  type DirectoryUser,
  type EntryLink,
  type NameInUse,
  type WindowsDomain,
} from '#lib/accounts';
import { Cache } from '#lib/cache';
import { ClaimUnreadable, foldCase, type AccountQuery, type Meter } from '#lib/trust';
import { STATUS_ATTRIBUTES } from './account-status.js';
import type { ConnectionPool } from './connection-pool.js';
import { MAX_ENTRIES, type Search } from './connection.js';
import { DomainGroups } from './domain-groups.js';
import { bytesOf, valuesOf, type Entry } from './entry.js';
import { escapeValue } from './filter.js';
import { Schema } from './schema.js';

const NAMES = ['objectGUID', 'sAMAccountName', 'userPrincipalName', 'cn', 'mail'];
const LOGIN_ATTRIBUTES = [...NAMES, 'objectSid', 'primaryGroupID', 'tokenGroups', ...STATUS_ATTRIBUTES];
const NAME_ATTRIBUTES = { username: 'sAMAccountName', upn: 'userPrincipalName', email: 'mail' };
// Users, and neither computers nor trusts.
const IS_USER = '(sAMAccountType=805306368)';
const MAX_NAMES = 50_000;

export interface DomainOptions {
  readonly cacheSeconds: number;
  /** What users can edit counts as authoritative. */
  readonly trustsUsers: boolean;
}

/** Reads the entries of one domain, with its own connections and caches. */
export class Domain {
  readonly dnsName: string;
  readonly schema: Schema;
  readonly groups: DomainGroups;
  private readonly cache: ReadCache;
  /** All that has been asked of any user, so that a login needs one read. */
  private readonly wanted = new Set(LOGIN_ATTRIBUTES.map((name) => name.toLowerCase()));
  /** Whether it had a name when it was last asked, so that its outage does not stop other users. */
  private readonly lastAnswers = new Cache<boolean>({ entries: MAX_NAMES });

  constructor(
    readonly names: WindowsDomain,
    readonly pool: ConnectionPool,
    { cacheSeconds, trustsUsers }: DomainOptions,
    meter: Meter,
  ) {
    this.dnsName = dnsNameIn(pool.servers.baseDn) ?? '';
    this.cache = new ReadCache(cacheSeconds, meter);
    this.schema = new Schema(pool, trustsUsers, meter);
    this.groups = new DomainGroups(pool, namingContextOf(this.dnsName), this.cache, cacheSeconds);
  }

  /** Nothing once the entry is deleted. */
  async entryOf({ user, guid }: EntryLink, attributes: readonly string[], fresh: boolean): Promise<Entry | undefined> {
    if (!/^[\da-f-]{36}$/.test(guid))
      throw new ClaimUnreadable("the UUID LDAP attribute of Keycloak's LDAP provider must be objectGUID");
    for (const name of attributes) this.wanted.add(name.toLowerCase());
    const search = (): Promise<Entry[]> => this.pool.search({ base: `<GUID=${guid}>`, attributes: [...this.wanted] });
    return (await this.cache.read(`entry ${guid} ${this.wanted.size}`, search, { fresh, request: user }))[0];
  }

  async read(base: string, attributes: readonly string[], fresh: boolean): Promise<Entry | undefined> {
    return (
      await this.cache.read(`entry ${attributes} ${base}`, () => this.pool.search({ base, attributes }), { fresh })
    )[0];
  }

  async search(search: Omit<Search, 'base'> & { readonly filter: string }, fresh: boolean = false): Promise<Entry[]> {
    const ask = (): Promise<Entry[]> => this.pool.search({ ...search, base: this.pool.servers.baseDn });
    const entries = await this.cache.read(`search ${search.attributes} ${search.filter}`, ask, { fresh });
    if (entries.length > MAX_ENTRIES)
      throw new ClaimUnreadable(`an LDAP filter finds more than ${MAX_ENTRIES} entries`);
    return entries;
  }

  /** Whether the filter finds more entries in the whole domain than `count`, which it has found under baseDn. */
  async findsMore(filter: string, count: number, fresh: boolean): Promise<boolean> {
    if (/^\s*dc=/i.test(this.pool.servers.baseDn)) return false;
    const search = { base: namingContextOf(this.dnsName), filter, attributes: ['cn'], mayBeSlow: true };
    return (
      (await this.cache.read(`count ${filter}`, async () => (await this.pool.search(search)).length, { fresh })) > count
    );
  }

  async find({ by, value }: AccountQuery): Promise<DirectoryUser[]> {
    const names: [string, string][] = [[NAME_ATTRIBUTES[by], value], ...(by === 'upn' ? this.implicitName(value) : [])];
    const filter = `(&${IS_USER}(|${names.map(([name, text]) => `(${name}=${escapeValue(text)})`).join('')}))`;
    // The directory also ignores accents and some invisible characters.
    const isExact = (entry: Entry): boolean =>
      names.some(([name, text]) => valuesOf(entry, name).some((it) => isSameName(it, text)));
    return (await this.search({ filter, attributes: NAMES })).filter(isExact).map((entry) => this.userOf(entry));
  }

  /** A name that the directory takes for an entry's counts, because a relying party on Windows would take it so too. */
  isInUse(name: NameInUse): Promise<boolean> {
    const key = `name ${name.attribute} ${name.value}`;
    return this.orLastAnswer(key, () => this.cache.read(key, () => this.hasEntryWith(name)));
  }

  /** For a question that another domain's user waits for. */
  has(query: AccountQuery): Promise<boolean> {
    return this.orLastAnswer(`${query.by} ${foldCase(query.value)}`, async () => {
      this.pool.checkReachable();
      return (await this.find(query)).length > 0;
    });
  }

  /** Every user has the implicit UPN sAMAccountName@DNS-domain besides the stated one. */
  userOf(entry: Entry): DirectoryUser {
    const accountName = valuesOf(entry, 'sAMAccountName').join();
    return {
      domain: this.names,
      guid: bytesOf(entry, 'objectGUID').map(guidAsText).join(),
      accountName,
      upns: [...valuesOf(entry, 'userPrincipalName'), `${accountName}@${this.dnsName}`],
      valuesOf: (attribute) => valuesOf(entry, attribute),
    };
  }

  isSuffixOf(upn: string): boolean {
    return upn.includes('@') && isSameName(upn.slice(upn.lastIndexOf('@') + 1), this.dnsName);
  }

  clearCaches(): void {
    this.cache.clear();
  }

  private async orLastAnswer(key: string, ask: () => Promise<boolean>): Promise<boolean> {
    try {
      if (this.lastAnswers.get(key) !== undefined) this.pool.checkReachable();
      const answer = await ask();
      this.lastAnswers.set(key, answer);
      return answer;
    } catch (error) {
      return this.lastAnswers.get(key) ?? Promise.reject(error);
    }
  }

  private implicitName(upn: string): [string, string][] {
    return this.isSuffixOf(upn) && upn.lastIndexOf('@') > 0
      ? [['sAMAccountName', upn.slice(0, upn.lastIndexOf('@'))]]
      : [];
  }

  private async hasEntryWith({ value, attribute }: NameInUse): Promise<boolean> {
    const equal = (name: string, wanted: string | Buffer): Filter =>
      new EqualityFilter({ attribute: name, value: wanted });
    const filters = [
      ...Object.values(NAME_ATTRIBUTES).map((name) => [name, value] as const),
      ...this.implicitName(value),
    ].map(([name, text]) => equal(name, text));
    const { syntax, isConstructed } = (attribute && (await this.schema.attribute(attribute))) || {};
    if (attribute && syntax && !isConstructed) {
      const base64 = syntax === 'sid' ? sidAsBase64(sidAsText(value) ?? '') : (guidAsBase64(value) ?? value);
      filters.push(equal(attribute, syntax === 'text' ? value : Buffer.from(base64, 'base64')));
    }
    const filter = new AndFilter({ filters: [equal('objectClass', 'user'), new OrFilter({ filters })] });
    return (await this.pool.search({ base: namingContextOf(this.dnsName), filter, attributes: ['cn'] })).length > 0;
  }
}
