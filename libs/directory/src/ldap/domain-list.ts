import { isSameName, type DirectoryUser, type WindowsDomain, type WindowsDomains } from '#lib/accounts';
import { ClaimUnreadable, type AccountQuery } from '#lib/trust';
import type { Domain } from './domain.js';

/** The configured domains, and which of them has a name. */
export class DomainList {
  constructor(
    readonly all: readonly Domain[],
    readonly names: WindowsDomains,
  ) {}

  of(wanted: WindowsDomain): Domain {
    const domain = this.all.find(({ names }) => names === wanted);
    if (!domain) throw new ClaimUnreadable(`the domain ${wanted.name} has no ldap setting`);
    return domain;
  }

  at(dnsName: string): Domain | undefined {
    return this.all.find((domain) => isSameName(domain.dnsName, dnsName));
  }

  /** As in Windows, a UPN goes first to the domain that its suffix names. Any domain may use another suffix. */
  async find(query: AccountQuery): Promise<DirectoryUser[]> {
    const { by, value, domain: wanted } = query;
    const first = this.all.find((it) => (wanted ? it.names.name === wanted : by === 'upn' && it.isSuffixOf(value)));
    const found = (await first?.find(query)) ?? [];
    return wanted || found.length > 0
      ? found
      : findAmong(
          this.all.filter((it) => it !== first),
          query,
        );
  }

  /** Whether another domain's entry has this user's UPN, with as good a right or a better one. */
  async hasRival({ guid, upns: [upn = ''], domain }: DirectoryUser): Promise<boolean> {
    const home = this.of(domain);
    if (home.isSuffixOf(upn)) return false;
    const others = this.all.filter((it) => it !== home);
    const found = await Promise.all(others.map((it) => unlessDown(it, { by: 'upn', value: upn }).catch(() => [])));
    return found.flat().some((user) => user.guid !== guid);
  }
}

async function unlessDown(domain: Domain, query: AccountQuery): Promise<DirectoryUser[]> {
  domain.pool.checkReachable();
  return domain.find(query);
}

/** One domain's outage does not hide another's user. That nobody has the name, only all of them can tell. */
async function findAmong(domains: readonly Domain[], query: AccountQuery): Promise<DirectoryUser[]> {
  const quick = domains.length > 1 ? await Promise.allSettled(domains.map((it) => unlessDown(it, query))) : [];
  const found = quick.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  if (found.length > 0) return found;
  const unanswered = domains.filter((_, index) => quick[index]?.status !== 'fulfilled');
  return (await Promise.all(unanswered.map((domain) => domain.find(query)))).flat();
}
