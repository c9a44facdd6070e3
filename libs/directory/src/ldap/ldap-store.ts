import { Queries } from '#lib/accounts';
import { AttributeStore, AUTHORITATIVE, ClaimUnreadable, factsOf, type StoreFacts, type StoreQuery } from '#lib/trust';
import { problemForLdap } from './active-directory.js';
import type { ConnectionPool } from './connection-pool.js';
import { MAX_ENTRIES } from './connection.js';
import { valuesOf } from './entry.js';
import { filterWith } from './filter.js';

/** A further LDAP attribute store of AD FS's. Its queries are "filter;attributes", and its answers are not cached. */
export class LdapStore extends AttributeStore {
  private readonly queries = new Queries(false);

  constructor(
    readonly name: string,
    private readonly pool: ConnectionPool,
  ) {
    super();
  }

  override problemWith(query: string, types: number): string | undefined {
    return problemForLdap(query, types, false);
  }

  async query({ query, parameters }: StoreQuery): Promise<StoreFacts> {
    const { filter: written, attributes } = this.queries.read(query);
    const filter = filterWith(written, parameters);
    const entries = filter
      ? await this.pool.search({ base: this.pool.servers.baseDn, filter, attributes, mayBeSlow: true })
      : [];
    if (entries.length > MAX_ENTRIES)
      throw new ClaimUnreadable(`an LDAP filter finds more than ${MAX_ENTRIES} entries`);
    const syntaxOf = (name: string): 'sid' | 'binary' | 'text' =>
      /^objectSid$/i.test(name) ? 'sid' : /guid$/i.test(name) ? 'binary' : 'text';
    return attributes.map((name) =>
      factsOf(
        entries.flatMap((entry) => valuesOf(entry, name, syntaxOf(name))),
        AUTHORITATIVE,
      ),
    );
  }

  onApplicationShutdown(): Promise<void> {
    return this.pool.close();
  }
}
