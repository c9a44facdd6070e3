import type { EntryLink } from '#lib/accounts';
import { AUTHORITATIVE, StsError, withheld, type Fact } from '#lib/trust';
import type { DomainList } from './domain-list.js';
import type { Domain } from './domain.js';
import type { Entry } from './entry.js';
import { TokenGroups, type GroupForm, type GroupQuery } from './token-groups.js';

/** An entry, and the link to it if it is the user's own. */
export interface FoundEntry {
  readonly domain: Domain;
  readonly entry: Entry;
  readonly link?: EntryLink;
}

/** The attribute that must be read for a name in a query. */
export function attributeFor(name: string): string {
  return name.replace(/\(.*/, '');
}

/** An entry's attributes as AD FS's rules see them, each with its provenance. */
export class EntryAttributes {
  readonly groups: TokenGroups;

  constructor(readonly domains: DomainList) {
    this.groups = new TokenGroups(domains.all, domains.names);
  }

  async ownEntry(link: EntryLink, attributes: readonly string[], fresh: boolean): Promise<FoundEntry> {
    const domain = this.domains.of(link.domain);
    const entry = await domain.entryOf(link, attributes.map(attributeFor), fresh);
    if (entry) return { domain, entry, link };
    throw new StsError(
      'RequestFailed',
      'The user is disabled or does not exist.',
      'the entry is deleted in the directory',
    );
  }

  async factsOf({ domain, entry, link }: FoundEntry, name: string, query: GroupQuery): Promise<readonly Fact[]> {
    const [isGroups, form = 'name'] = /^tokengroups(?:\((\w+)\))?$/.exec(name.toLowerCase()) ?? [];
    if (isGroups)
      return form === 'sid'
        ? this.groups.sids(domain, entry, query, false)
        : this.groups.names(domain, entry, form as GroupForm, query);
    if (/^userPrincipalName$/i.test(name) && (await this.domains.hasRival(domain.userOf(entry))))
      return [withheld('an entry of another domain has the same UPN')];
    return domain.schema.factsOf(entry, name, link ? await link.provenanceOf(name) : AUTHORITATIVE);
  }
}
