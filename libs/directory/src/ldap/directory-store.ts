import {
  domainNamedBy,
  fillIn,
  isAccount,
  isSameName,
  Queries,
  unanswered,
  userNamedBy,
  type DirectoryQuery,
  type EntryLink,
  type WindowsDomain,
  type WindowsDomains,
} from '#lib/accounts';
import {
  AUTHORITATIVE,
  factsOf,
  restingOn,
  unknown,
  weaknessAmong,
  type Fact,
  type Provenance,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import type { Domain } from './domain.js';
import { attributeFor, type EntryAttributes, type FoundEntry } from './entry-attributes.js';
import { valuesOf } from './entry.js';
import { attributesTestedBy, escapeValue, filterWith } from './filter.js';

const isRoles = (name: string): boolean => name.toLowerCase() === 'roles';
const isTokenGroups = (name: string): boolean => name.toLowerCase() === 'tokengroups';

/** AD FS's store "Active Directory", answered by the directory itself. */
export class DirectoryStore {
  private readonly queries = new Queries();
  private readonly names: WindowsDomains;

  constructor(private readonly attributes: EntryAttributes) {
    this.names = attributes.domains.names;
  }

  async isAboutUser({ query, parameters }: StoreQuery, link: EntryLink): Promise<boolean> {
    const { entry } = await this.attributes.ownEntry(link, [], false);
    const named = userNamedBy(this.queries.read(query), parameters, this.names, link.domain);
    return isAccount(named, link.domain, valuesOf(entry, 'sAMAccountName').join());
  }

  async query(asked: StoreQuery, link: EntryLink | undefined, fresh: boolean): Promise<StoreFacts> {
    const { query, parameters, mustKnow, testedSids = [], deniedGroups = [] } = asked;
    const read = this.queries.read(query);
    const own =
      link &&
      (await this.attributes.ownEntry(
        link,
        read.attributes.filter((it) => !isRoles(it)),
        fresh,
      ));
    const named = userNamedBy(read, parameters, this.names, link?.domain);
    const isOwnName = (name: string): boolean => isSameName(name, own && valuesOf(own.entry, 'sAMAccountName').join());
    const hasOwnName = named?.by === 'username' && own && isOwnName(named.value);
    const testsOwnName = parameters.some((it, index) => isOwnName(it) && read.filter.includes(`{${index}}`));
    const domain = domainNamedBy(read, parameters, this.names, link?.domain);
    // A rule that has lost the user's domain on the way must not find another domain's user of that name.
    if (own && domain && (hasOwnName ? named.domain !== own.domain.names.name : testsOwnName && domain !== link.domain))
      return unanswered(read, `the query "${query}" asks ${domain.name} for a user of ${own.domain.names.name}`);
    const entries = hasOwnName
      ? [own]
      : domain && (await this.search(this.attributes.domains.of(domain), read, parameters, own, fresh));
    // A filter that finds nothing is an answer. A user who is not found is not.
    if (!domain || !entries || (entries.length === 0 && read.user))
      return unanswered(read, `the query "${query}" finds no user in the configured domains`);

    const basis = hasOwnName ? AUTHORITATIVE : await this.provenanceOfFilter(read, domain, link);
    // AD FS searches the whole domain, so a deny may be meant for what lies outside baseDn.
    const filter = mustKnow && !read.user && filterWith(read.filter, parameters);
    const unseen =
      filter && (await this.attributes.domains.of(domain).findsMore(filter, entries.length, fresh))
        ? factsOf([], unknown(`the query "${query}" finds an entry outside baseDn`))
        : [];
    const groups = { fresh, denied: mustKnow ? [...testedSids, ...deniedGroups] : [] };
    const answer: (readonly Fact[])[] = [];
    for (const name of read.attributes) {
      const facts: Fact[] = [];
      for (const found of entries)
        facts.push(
          ...(await (found.link && isRoles(name)
            ? found.link.roles(fresh)
            : this.attributes.factsOf(found, name, groups))),
        );
      answer.push([...restingOn(facts, basis), ...unseen]);
    }
    return answer;
  }

  private async provenanceOfFilter(
    { filter }: DirectoryQuery,
    domain: WindowsDomain,
    link: EntryLink | undefined,
  ): Promise<Provenance> {
    const tested = attributesTestedBy(filter);
    const bySchema = this.attributes.domains.of(domain).schema.provenanceOfTests(tested);
    return (
      weaknessAmong(await Promise.all([bySchema, ...tested.map(async (it) => link?.provenanceOf(it))])) ?? AUTHORITATIVE
    );
  }

  private async search(
    domain: Domain,
    query: DirectoryQuery,
    parameters: readonly string[],
    own: FoundEntry | undefined,
    fresh: boolean,
  ): Promise<FoundEntry[]> {
    const { name } = this.names.split(fillIn(query.account, parameters));
    const filter = query.filter
      ? filterWith(query.filter, parameters)
      : name && `(sAMAccountName=${escapeValue(name)})`;
    const wanted = [...new Set(['cn', ...query.attributes.map(attributeFor)])];
    const attributes = wanted.filter((it) => !isTokenGroups(it));
    const found: FoundEntry[] = [];
    for (const listed of filter ? await domain.search({ filter, attributes, mayBeSlow: !query.user }, fresh) : []) {
      // Only a read of one entry gives tokenGroups.
      const entry = wanted.some(isTokenGroups)
        ? await domain.read(listed.dn, [...wanted, 'objectSid', 'primaryGroupID'], fresh)
        : listed;
      if (entry)
        found.push({ domain, entry, link: domain === own?.domain && entry.dn === own.entry.dn ? own.link : undefined });
    }
    return found;
  }
}
