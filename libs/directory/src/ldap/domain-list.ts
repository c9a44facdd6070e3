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
  async find(query: AccountQuery, hasPassword: boolean): Promise<DirectoryUser[]> {
    const { by, value, domain: wanted } = query;
    const first = this.all.find((it) => (wanted ? it.names.name === wanted : by === 'upn' && it.isSuffixOf(value)));
    const found = (await first?.find(query)) ?? [];
    if (wanted || found.length > 0) return found;
    const others = this.all.filter((it) => it !== first);
    const answers = others.length > 1 ? await Promise.allSettled(others.map((it) => it.has(query))) : [];
    const saidOf = (index: number): boolean | undefined => {
      const answer = answers[index];
      return answer?.status === 'fulfilled' ? answer.value : undefined;
    };
    const holders = others.filter((_, index) => saidOf(index) === true);
    // A password proves whose name it is. A certificate does not, so no other domain may have the name.
    const asked = others.filter((_, index) => saidOf(index) ?? !(hasPassword && holders.length > 0));
    return (await Promise.all(asked.map((it) => it.find(query)))).flat();
  }

  /** Whether another domain's entry has this user's UPN, with as good a right or a better one. */
  async hasRival({ upns: [value = ''], domain }: DirectoryUser): Promise<boolean> {
    const home = this.of(domain);
    if (home.isSuffixOf(value)) return false;
    const answers = this.all
      .filter((it) => it !== home)
      .map((other) =>
        other.has({ by: 'upn', value }).catch((error: unknown) => other.isSuffixOf(value) && Promise.reject(error)),
      );
    return (await Promise.all(answers)).includes(true);
  }
}
