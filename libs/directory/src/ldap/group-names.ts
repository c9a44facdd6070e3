import { EqualityFilter, OrFilter } from 'ldapts';
import { LRUCache } from 'lru-cache';
import { dnsNameIn, sidAsBase64 } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, unavailable, unknown, type Fact } from '#lib/trust';
import { ConnectionPool } from './connection-pool.js';
import { valuesOf, type Entry } from './entry.js';

const MAX_GROUPS = 50_000;
const SIDS_PER_SEARCH = 100;
/** Everyone and Authenticated Users, which Windows adds to every logon. */
const LOGON_SIDS = ['S-1-1-0', 'S-1-5-11'];

type Names = ReadonlyMap<string, string>;

/** The constructed attribute has nested groups and the primary group, and no distribution lists. */
export function groupSidsOf(entry: Entry): string[] {
  const sids = valuesOf(entry, 'tokenGroups', 'sid');
  // Every user has a primary group, so "none" means that the attribute is hidden.
  if (sids.length === 0 && valuesOf(entry, 'primaryGroupID').length > 0)
    throw unavailable('directory.ldap.bindDn may not read tokenGroups. Add it to "Windows Authorization Access Group"');
  return sids;
}

export function logonSidsOf(entry: Entry, tested: readonly string[] = []): string[] {
  return [...groupSidsOf(entry), ...LOGON_SIDS.filter((sid) => tested.includes(sid))];
}

/** The names of a user's groups. Users share their groups, so each name is cached by its SID. */
export class GroupNames {
  /** The search that covers each SID. Requests that arrive while it runs wait for it. */
  private readonly searches: LRUCache<string, Promise<Names>>;

  constructor(
    private readonly pool: ConnectionPool,
    cacheSeconds: number,
  ) {
    this.searches = new LRUCache({ max: MAX_GROUPS, ttl: Math.max(1, cacheSeconds) * 1000 });
  }

  /** `domain` is put before each name. Like AD FS, it leaves out the groups of BUILTIN. */
  async of(entry: Entry, domain?: string): Promise<Fact[]> {
    const sids = groupSidsOf(entry).filter((sid) => !sid.startsWith('S-1-5-32-'));
    const names = await this.namesOf(sids);
    const known = new Set([...names.values()].flatMap((name) => (name ? (domain ? `${domain}\\${name}` : name) : [])));
    const nameless = sids.find((sid) => !names.get(sid));
    const gap = nameless
      ? [{ provenance: unknown(`the name of the group ${nameless} cannot be read in this domain`) }]
      : [];
    return [...factsOf([...known], AUTHORITATIVE), ...gap];
  }

  private async namesOf(sids: readonly string[]): Promise<Map<string, string | undefined>> {
    const searches = new Map(sids.map((sid) => [sid, this.searches.get(sid)]));
    const missing = sids.filter((sid) => !searches.get(sid));
    for (let at = 0; at < missing.length; at += SIDS_PER_SEARCH) {
      const some = missing.slice(at, at + SIDS_PER_SEARCH);
      const search = this.search(some);
      for (const sid of some) searches.set(sid, search);
    }
    const names = new Map<string, string | undefined>();
    for (const [sid, search] of searches) names.set(sid, (await search)?.get(sid));
    return names;
  }

  private search(sids: readonly string[]): Promise<Names> {
    const search = this.namesBy('objectSid', sids).then(async (found) => {
      const former = sids.filter((sid) => !found.has(sid));
      return former.length > 0 ? new Map([...found, ...(await this.namesBy('sIDHistory', former))]) : found;
    });
    for (const sid of sids) this.searches.set(sid, search);
    search.catch(() => sids.forEach((sid) => this.searches.delete(sid)));
    return search;
  }

  private async namesBy(attribute: string, sids: readonly string[]): Promise<Names> {
    const filters = sids.map(
      (sid) => new EqualityFilter({ attribute, value: Buffer.from(sidAsBase64(sid), 'base64') }),
    );
    // A group may lie outside baseDn.
    const base = `DC=${dnsNameIn(this.pool.servers.baseDn)?.replaceAll('.', ',DC=')}`;
    const groups = await this.pool.search({
      base,
      filter: new OrFilter({ filters }),
      attributes: [attribute, 'sAMAccountName'],
    });
    return new Map(
      groups.flatMap((group) =>
        valuesOf(group, attribute, 'sid').map((sid) => [sid, valuesOf(group, 'sAMAccountName').join()]),
      ),
    );
  }
}
