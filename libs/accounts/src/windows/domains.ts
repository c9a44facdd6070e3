import { foldCase } from '#lib/trust';

export interface WindowsDomain {
  /** The NetBIOS name, such as CORP. */
  readonly name: string;
  readonly dnsName?: string;
}

/** The domains that the settings name. */
export class WindowsDomains {
  /** `prefixes` are removed from a name that a person types. */
  constructor(
    readonly first: WindowsDomain,
    private readonly prefixes: readonly string[],
  ) {}

  /** For a name that a person typed. */
  withoutPrefix(name: string): string {
    return without(name, this.prefixes);
  }

  /** For a name in a rule's query. */
  withoutDomain(name: string): string {
    return without(name, [this.first.name, ...this.prefixes]);
  }
}

function without(name: string, domains: readonly string[]): string {
  const slash = name.indexOf('\\');
  const isOurs = slash > 0 && domains.some((domain) => foldCase(domain) === foldCase(name.slice(0, slash)));
  return isOurs ? name.slice(slash + 1) : name;
}
