import { Queries } from '#lib/accounts';
import {
  AttributeStore,
  AUTHORITATIVE,
  ClaimUnreadable,
  restingOn,
  type Fact,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import type { ConnectionPool } from './connection-pool.js';
import { MAX_ENTRIES } from './connection.js';
import { attributesTestedBy, filterWith, problemForLdap } from './filter.js';
import type { Schema } from './schema.js';

/** A further LDAP attribute store of AD FS's. Its queries are "filter;attributes", and its answers are not cached. */
export class LdapStore extends AttributeStore {
  private readonly queries = new Queries(false);

  constructor(
    readonly name: string,
    private readonly pool: ConnectionPool,
    private readonly schema: Schema,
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
    const basis = await this.schema.provenanceOfTests(attributesTestedBy(written));
    const answer: (readonly Fact[])[] = [];
    for (const name of attributes) {
      const found = await Promise.all(entries.map((entry) => this.schema.factsOf(entry, name, AUTHORITATIVE)));
      answer.push(restingOn(found.flat(), basis));
    }
    return answer;
  }

  onApplicationShutdown(): Promise<void> {
    return this.pool.close();
  }
}
