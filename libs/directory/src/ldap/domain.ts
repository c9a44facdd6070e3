import {
  dnsNameIn,
  guidAsText,
  ReadCache,
  type DirectoryUser,
  type EntryLink,
  type WindowsDomain,
} from '#lib/accounts';
import { ClaimUnreadable, foldCase, type AccountQuery, type Meter } from '#lib/trust';
import { STATUS_ATTRIBUTES } from './account-status.js';
import { ConnectionPool } from './connection-pool.js';
import { MAX_ENTRIES } from './connection.js';
import { bytesOf, valuesOf, type Entry, type Syntax } from './entry.js';
import { escapeValue } from './filter.js';
import { GroupNames } from './group-names.js';

const SCHEMA_SECONDS = 3600;
// MS-ADTS §3.1.1.2.2.2.
const SYNTAXES: Readonly<Record<string, Syntax>> = { '2.5.5.10': 'binary', '2.5.5.15': 'binary', '2.5.5.17': 'sid' };
const NAMES = ['sAMAccountName', 'userPrincipalName', 'cn'];
const LOGIN_ATTRIBUTES = [...NAMES, 'objectSid', 'primaryGroupID', 'tokenGroups', ...STATUS_ATTRIBUTES];
// Users, and neither computers nor trusts.
const IS_USER = '(sAMAccountType=805306368)';

/** Reads the entries of one domain. Answers are cached for `loginCacheSeconds`. */
export class Domain {
  readonly dnsName: string;
  readonly groups: GroupNames;
  readonly cache: ReadCache;
  /** All that has been asked of any user, so that a login needs one read. */
  private readonly wanted = new Set(LOGIN_ATTRIBUTES.map((name) => name.toLowerCase()));

  constructor(
    readonly names: WindowsDomain,
    readonly pool: ConnectionPool,
    cacheSeconds: number,
    meter: Meter,
  ) {
    this.dnsName = dnsNameIn(pool.servers.baseDn) ?? '';
    this.groups = new GroupNames(pool, cacheSeconds);
    this.cache = new ReadCache(cacheSeconds, meter);
  }

  isOwnRealm(realm: string): boolean {
    return foldCase(realm) === foldCase(this.dnsName);
  }

  /** Nothing once the entry is deleted. */
  async entryOf({ user, guid }: EntryLink, attributes: readonly string[], fresh: boolean): Promise<Entry | undefined> {
    if (!/^[\da-f-]{36}$/.test(guid))
      throw new ClaimUnreadable("the UUID LDAP attribute of Keycloak's LDAP provider must be objectGUID");
    for (const name of attributes) this.wanted.add(name.toLowerCase());
    const search = { base: `<GUID=${guid}>`, attributes: [...this.wanted] };
    const key = `entry ${guid} ${this.wanted.size}`;
    return (await this.cache.read(key, () => this.pool.search(search), { fresh, request: user }))[0];
  }

  async read(base: string, attributes: readonly string[], fresh: boolean): Promise<Entry | undefined> {
    return (
      await this.cache.read(`entry ${attributes} ${base}`, () => this.pool.search({ base, attributes }), { fresh })
    )[0];
  }

  async search(
    filter: string,
    attributes: readonly string[],
    fresh: boolean = false,
    mayBeSlow: boolean = false,
  ): Promise<Entry[]> {
    const search = { base: this.pool.servers.baseDn, filter, attributes, mayBeSlow };
    const entries = await this.cache.read(`search ${attributes} ${filter}`, () => this.pool.search(search), { fresh });
    if (entries.length > MAX_ENTRIES)
      throw new ClaimUnreadable(`an LDAP filter finds more than ${MAX_ENTRIES} entries`);
    return entries;
  }

  /** Every user has the implicit UPN sAMAccountName@DNS-domain besides the stated one. */
  async find({ by, value }: AccountQuery): Promise<DirectoryUser[]> {
    const at = value.lastIndexOf('@');
    const names: [string, string][] = [[by === 'upn' ? 'userPrincipalName' : 'sAMAccountName', value]];
    if (by === 'upn' && at > 0 && this.isOwnRealm(value.slice(at + 1)))
      names.push(['sAMAccountName', value.slice(0, at)]);
    const filter = `(&${IS_USER}(|${names.map(([name, text]) => `(${name}=${escapeValue(text)})`).join('')}))`;
    return (
      (await this.search(filter, ['objectGUID', ...NAMES]))
        // The directory also ignores accents and some invisible characters.
        .filter((entry) =>
          names.some(([name, text]) => valuesOf(entry, name).some((it) => foldCase(it) === foldCase(text))),
        )
        .map((entry) => ({
          guid: bytesOf(entry, 'objectGUID').map(guidAsText).join(),
          names: NAMES.flatMap((name) => valuesOf(entry, name)),
        }))
    );
  }

  /** Nothing for a name that the directory's schema does not have. */
  async syntaxOf(attribute: string): Promise<Syntax | undefined> {
    const ask = async (): Promise<Syntax | undefined> => {
      const [root] = await this.pool.search({ base: '', attributes: ['schemaNamingContext'] });
      const [base = ''] = root ? valuesOf(root, 'schemaNamingContext') : [];
      const filter = `(&(objectClass=attributeSchema)(lDAPDisplayName=${escapeValue(attribute)}))`;
      const [definition] = await this.pool.search({ base, filter, attributes: ['attributeSyntax'] });
      return definition && (SYNTAXES[valuesOf(definition, 'attributeSyntax').join()] ?? 'text');
    };
    return this.cache.read(`syntax ${attribute.toLowerCase()}`, ask, { seconds: SCHEMA_SECONDS });
  }
}
