import { EqualityFilter, OrFilter } from 'ldapts';
import { sidAsBase64, type ReadCache } from '#lib/accounts';
import { Cache } from '#lib/cache';
import type { ConnectionPool } from './connection-pool.js';
import { valuesOf, type Entry } from './entry.js';

const MAX_GROUPS = 50_000;
const SIDS_PER_SEARCH = 100;
const MAX_LOCAL_GROUPS = 2000;
const LOCAL_GROUPS_SECONDS = 600;
// MS-ADTS §2.2.12: security groups that are domain-local, and not those of BUILTIN.
const IS_DOMAIN_LOCAL = '(groupType=-2147483644)';
const GROUP_ATTRIBUTES = ['objectSid', 'sAMAccountName'];

export interface Group {
  readonly sid: string;
  readonly name: string;
}

type Names = ReadonlyMap<string, string>;

function inBatches<Item>(items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / SIDS_PER_SEARCH) }, (_, index) =>
    items.slice(index * SIDS_PER_SEARCH, (index + 1) * SIDS_PER_SEARCH),
  );
}

function groupOf(entry: Entry): Group {
  return { sid: valuesOf(entry, 'objectSid', 'sid').join(), name: valuesOf(entry, 'sAMAccountName').join() };
}

/** The groups of one domain. They are searched for from its top, because a group may lie outside baseDn. */
export class DomainGroups {
  /** As last read: the groups that could hold another domain's user. Absent if they are too many, or were never read. */
  localGroups: readonly Group[] | undefined;
  private knownSid: string | undefined;
  /** The search that covers each SID. Users share their groups, and requests that arrive while it runs wait for it. */
  private readonly searches: Cache<Promise<Names>>;

  constructor(
    private readonly pool: ConnectionPool,
    private readonly base: string,
    private readonly cache: ReadCache,
    private readonly cacheSeconds: number,
  ) {
    this.searches = new Cache({ entries: MAX_GROUPS, seconds: Math.max(1, cacheSeconds) });
  }

  /** Whether the SID starts with the domain's own. */
  async isOwn(sid: string): Promise<boolean> {
    if (!this.knownSid) {
      const [top] = await this.pool.search({ base: this.base, attributes: ['objectSid'] });
      this.knownSid = top && valuesOf(top, 'objectSid', 'sid')[0];
    }
    return sid.replace(/-[^-]+$/, '') === this.knownSid;
  }

  /** By SID or by a former SID. */
  async namesOf(sids: readonly string[]): Promise<Names> {
    const searches = new Map(sids.map((sid) => [sid, this.searches.get(sid)]));
    for (const some of inBatches(sids.filter((sid) => !searches.get(sid)))) {
      const search = this.searchNames(some);
      for (const sid of some) searches.set(sid, search);
    }
    const names = new Map<string, string>();
    for (const [sid, search] of searches) {
      const name = (await search)?.get(sid);
      if (name) names.set(sid, name);
    }
    return names;
  }

  /** The domain-local groups that hold one of these SIDs, directly or through each other (MS-ADTS §3.1.1.3.1.2.4). */
  async holding(sids: readonly string[], fresh: boolean, isShared: boolean = false): Promise<Group[]> {
    const seconds = isShared ? Math.max(1, this.cacheSeconds) : undefined;
    const found = new Map<string, Group>();
    for (let members = sids; members.length > 0;) {
      const pages = inBatches(members).map((some) => {
        const filter = `(&${IS_DOMAIN_LOCAL}(|${some.map((sid) => `(member=<SID=${sid}>)`).join('')}))`;
        const search = { base: this.base, filter, attributes: GROUP_ATTRIBUTES };
        return this.cache.read(`groups ${some}`, () => this.pool.search(search), { fresh, seconds });
      });
      const groups = (await Promise.all(pages)).flat().map(groupOf);
      members = groups.filter(({ sid }) => !found.has(sid)).map(({ sid }) => sid);
      for (const group of groups) found.set(group.sid, group);
    }
    return [...found.values()];
  }

  /** Keeps `localGroups` fresh, in the background. */
  noteLocalGroups(): void {
    const read = async (): Promise<void> => {
      const entries = await this.pool.search({
        base: this.base,
        filter: IS_DOMAIN_LOCAL,
        attributes: GROUP_ATTRIBUTES,
      });
      this.localGroups = entries.length > MAX_LOCAL_GROUPS ? undefined : entries.map(groupOf);
      await this.isOwn('');
    };
    this.cache
      .read('local groups', read, { seconds: Math.min(LOCAL_GROUPS_SECONDS, 10 * Math.max(1, this.cacheSeconds)) })
      .catch(() => undefined);
  }

  private searchNames(sids: readonly string[]): Promise<Names> {
    const search = this.namesBy('objectSid', sids).then(async (found) => {
      const former = sids.filter((sid) => !found.has(sid));
      return former.length > 0 ? new Map([...found, ...(await this.namesBy('sIDHistory', former))]) : found;
    });
    for (const sid of sids) this.searches.set(sid, search);
    search.catch(() => sids.forEach((sid) => this.searches.delete(sid)));
    return search;
  }

  /** A foreign security principal has the SID, and no name. */
  private async namesBy(attribute: string, sids: readonly string[]): Promise<Names> {
    const filters = sids.map(
      (sid) => new EqualityFilter({ attribute, value: Buffer.from(sidAsBase64(sid), 'base64') }),
    );
    const groups = await this.pool.search({
      base: this.base,
      filter: new OrFilter({ filters }),
      attributes: [attribute, 'sAMAccountName'],
    });
    return new Map(
      groups.flatMap((group) =>
        valuesOf(group, 'sAMAccountName').flatMap((name) =>
          valuesOf(group, attribute, 'sid').map((sid) => [sid, name] as const),
        ),
      ),
    );
  }
}
