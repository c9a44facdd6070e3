import { foldCase } from '#lib/trust';

export interface WindowsDomain {
  /** The NetBIOS name, such as CORP. */
  readonly name: string;
  readonly dnsName?: string;
  /** The settings name no domain, and the realm's name stands in. */
  readonly isGuess?: boolean;
}

export interface QualifiedName {
  readonly name: string;
  /** Absent if the name came without a domain, or with an alias. */
  readonly domain?: WindowsDomain;
}

export const isSameName = (left: string | undefined, right: string | undefined): boolean =>
  left !== undefined && right !== undefined && foldCase(left) === foldCase(right);

/** The domains that the settings name. Accounts without an entry are seen in the first. */
export class WindowsDomains {
  readonly first: WindowsDomain;

  /** `aliases` are further prefixes, which are removed from a name and choose no domain. */
  constructor(
    readonly all: readonly [WindowsDomain, ...WindowsDomain[]],
    readonly aliases: readonly string[],
    readonly kerberosRealms: readonly string[],
  ) {
    [this.first] = all;
  }

  /** By its NetBIOS name or its DNS name. */
  named(wanted: string): WindowsDomain | undefined {
    return this.all.find(({ name, dnsName }) => isSameName(name, wanted) || isSameName(dnsName, wanted));
  }

  /** Takes DOMAIN\name apart. A prefix that the settings lack stays in the name. */
  split(text: string): QualifiedName {
    const slash = text.indexOf('\\');
    if (slash <= 0) return { name: text };
    const prefix = text.slice(0, slash);
    const domain = this.named(prefix);
    return domain || this.aliases.some((alias) => isSameName(alias, prefix))
      ? { name: text.slice(slash + 1), domain }
      : { name: text };
  }

  /** Whether the text is a name of that account. Without a prefix, a name is of the first domain. */
  isNameOf(text: string, domain: WindowsDomain, accountName: string): boolean {
    const given = this.split(text);
    const isInDomain = given.domain ? given.domain === domain : given.name === text && domain === this.first;
    return isInDomain && isSameName(given.name, accountName);
  }
}
