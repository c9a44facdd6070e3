import { LOGON_SIDS, type WindowsDomains } from '#lib/accounts';
import {
  AUTHORITATIVE,
  factsOf,
  StsError,
  unavailable,
  unknown,
  unknownInOutage,
  valuesAmong,
  type Fact,
  type Provenance,
} from '#lib/trust';
import type { Group } from './domain-groups.js';
import type { Domain } from './domain.js';
import { valuesOf, type Entry } from './entry.js';

export type GroupForm = 'name' | 'domainqualifiedname' | 'fulldomainqualifiedname' | 'longdomainqualifiedname';

export interface GroupQuery {
  readonly fresh: boolean;
  /** The groups, by name or SID, for whose members a rule may refuse. */
  readonly denied: readonly string[];
}

/** What another domain grants. While that domain is down, it is every group that it could grant. */
interface Grants {
  readonly domain: Domain;
  readonly groups: readonly Group[] | undefined;
  readonly outage?: Provenance;
}

const isOfDomain = (sid: string): boolean => sid.startsWith('S-1-5-21-');
/** A * stands for any group of that domain. */
const possible = (value: string, provenance: Provenance): Fact =>
  value.endsWith('*') ? { provenance } : { value, provenance, isPossible: true };

function outageOf({ names }: Domain, error: unknown): Provenance {
  if (!(error instanceof StsError)) throw error;
  return unknownInOutage(`the groups of ${names.name} are not known: ${error.detail}`);
}

function nameIn({ names, dnsName }: Domain, form: GroupForm, name: string): string {
  return form === 'name'
    ? name
    : `${form === 'domainqualifiedname' ? names.name : (names.dnsName ?? dnsName)}\\${name}`;
}

function factsOfGrants({ groups, outage }: Grants, valueOf: (group: Group) => string): Fact[] {
  return outage
    ? (groups ?? []).map((group) => possible(valueOf(group), outage))
    : factsOf((groups ?? []).map(valueOf), AUTHORITATIVE);
}

/** A user's security groups in all configured domains: nested ones and the primary group, and no distribution lists. */
export class TokenGroups {
  constructor(
    private readonly domains: readonly Domain[],
    private readonly known: WindowsDomains,
  ) {}

  /** Like AD FS, it leaves out the groups of BUILTIN. */
  async names(home: Domain, entry: Entry, form: GroupForm, { fresh, denied }: GroupQuery): Promise<Fact[]> {
    const sids = sidsIn(home, entry).filter((sid) => !sid.startsWith('S-1-5-32-'));
    const [own, grants] = await Promise.all([this.named(home, sids, form), this.grants(home, entry, fresh)]);
    const facts = [...own];
    for (const granted of grants) {
      const { domain, groups, outage } = granted;
      facts.push(...factsOfGrants(granted, ({ name }) => nameIn(domain, form, name)));
      if (outage && !groups) facts.push(...this.anyGroupOf(domain, form, denied, outage));
    }
    for (const name of form === 'name' ? [] : denied)
      if (name.includes('\\') && !this.known.split(name).domain && !/^(CN=|BUILTIN\\)/i.test(name))
        facts.push(possible(name, outsideOfDomains(name)));
    return facts;
  }

  /** `atLogon` adds the groups of the first domain that hold everybody, as Windows does on a server of that domain. */
  async sids(home: Domain, entry: Entry, { fresh, denied }: GroupQuery, atLogon: boolean): Promise<Fact[]> {
    const [first = home] = this.domains;
    const grants = await Promise.all([
      this.grants(home, entry, fresh),
      atLogon ? this.grantsOf(first, home, LOGON_SIDS, fresh, true) : [],
    ]);
    const facts = factsOf(sidsIn(home, entry), AUTHORITATIVE);
    for (const granted of grants.flat()) {
      facts.push(...factsOfGrants(granted, ({ sid }) => sid));
      if (granted.outage && !granted.groups && denied.includes('*')) facts.push({ provenance: granted.outage });
    }
    const held = new Set(valuesAmong(facts));
    for (const sid of denied.filter((it) => isOfDomain(it) && !held.has(it))) {
      const doubt = await this.doubtAbout(sid, home, grants.flat());
      if (doubt) facts.push(possible(sid, doubt));
    }
    return facts;
  }

  /** In a forest, tokenGroups also has the universal groups of other domains. */
  private async named(home: Domain, sids: readonly string[], form: GroupForm): Promise<Fact[]> {
    const names = new Set<string>();
    let [nameless, outage]: [readonly string[], Provenance?] = [sids];
    for (const domain of new Set([home, ...this.domains])) {
      if (nameless.length === 0) break;
      try {
        if (domain !== home) domain.pool.checkReachable();
        const found = await domain.groups.namesOf(nameless);
        for (const name of found.values()) names.add(nameIn(domain, form, name));
        nameless = nameless.filter((sid) => !found.has(sid));
      } catch (error) {
        if (domain === home) throw error;
        outage = outageOf(domain, error);
      }
    }
    const gap = nameless[0] && (outage ?? unknown(`no configured domain has the name of the group ${nameless[0]}`));
    return [...factsOf([...names], AUTHORITATIVE), ...(gap ? [{ provenance: gap }] : [])];
  }

  private grants(home: Domain, entry: Entry, fresh: boolean): Promise<Grants[]> {
    const others = this.domains.filter((domain) => domain !== home);
    const sids =
      others.length > 0 ? [...valuesOf(entry, 'objectSid', 'sid'), ...sidsIn(home, entry)].filter(isOfDomain) : [];
    return Promise.all(others.map((domain) => this.grantsOf(domain, home, sids, fresh)));
  }

  private async grantsOf(
    domain: Domain,
    home: Domain,
    sids: readonly string[],
    fresh: boolean,
    isShared?: boolean,
  ): Promise<Grants> {
    if (domain === home) return { domain, groups: await domain.groups.holding(sids, fresh, isShared) };
    try {
      domain.pool.checkReachable();
      const groups = await domain.groups.holding(sids, fresh, isShared);
      domain.groups.noteLocalGroups();
      return { domain, groups };
    } catch (error) {
      return { domain, groups: domain.groups.localGroups, outage: outageOf(domain, error) };
    }
  }

  /** A name with another domain's prefix is not one of its groups. */
  private anyGroupOf({ names }: Domain, form: GroupForm, denied: readonly string[], outage: Provenance): Fact[] {
    const mayBeOwn = (name: string): boolean => (this.known.split(name).domain ?? names) === names;
    return form === 'name' || denied.length === 0 || denied.some(mayBeOwn) ? [{ provenance: outage }] : [];
  }

  /** Not having a SID proves something only if a domain that answers has that SID, or had it. */
  private async doubtAbout(sid: string, home: Domain, grants: readonly Grants[]): Promise<Provenance | undefined> {
    const isDown = (domain: Domain): boolean => grants.some((it) => it.domain === domain && it.outage && !it.groups);
    for (const domain of new Set([home, ...this.domains.filter((it) => !isDown(it))]))
      if (await domain.groups.isOwn(sid)) return undefined;
    if (!sid.endsWith('*') && (await home.groups.namesOf([sid])).size > 0) return undefined;
    return grants.find(({ outage, groups }) => outage && !groups)?.outage ?? outsideOfDomains(sid);
  }
}

function outsideOfDomains(group: string): Provenance {
  return unknown(`${group} is tested for, and is of no configured domain (see directory.domains)`);
}

function sidsIn({ pool }: Domain, entry: Entry): string[] {
  const sids = valuesOf(entry, 'tokenGroups', 'sid');
  // Every user has a primary group, so "none" means that the attribute is hidden.
  if (sids.length === 0 && valuesOf(entry, 'primaryGroupID').length > 0)
    throw unavailable(
      `${pool.setting}.bindDn may not read tokenGroups. Add it to "Windows Authorization Access Group"`,
    );
  return sids;
}
