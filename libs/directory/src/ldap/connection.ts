import { isIP } from 'node:net';
import type { SecureContext } from 'node:tls';
import { Client, NoSuchObjectError, SearchReference, SearchResponse, type SearchOptions } from 'ldapts';
import { readEntry, type Entry } from './entry.js';

export interface Search {
  readonly base: string;
  /** Absent: the base entry alone, which is the only way to read a constructed attribute. */
  readonly filter?: SearchOptions['filter'];
  readonly attributes: readonly string[];
  /** Set for a rule's own filter, which no index may serve. */
  readonly mayBeSlow?: boolean;
}

export interface BindOptions {
  readonly bindDn: string;
  readonly bindPassword: string;
  readonly startTls: boolean;
  readonly timeoutSeconds: number;
}

const PAGE_SIZE = 500;
export const MAX_ENTRIES = 10_000;
// ldapts decodes what happens to be UTF-8, and drops a byte order mark, unless this list includes the attribute.
const EVERY_ATTRIBUTE = Object.assign<string[], object>([], { includes: () => true });

type Raw = Record<string, unknown>;

/** The server answered on this connection, and then took too long for the search. */
export class SlowSearch extends Error {}

class TimedOut extends Error {}

/** ldapts 8 takes a page without entries and references for the last. Only an empty cookie says so (RFC 2696 §3). */
function readPastEmptyPages(client: Client): void {
  const internals = client as unknown as { _send(message: unknown): Promise<unknown> };
  const send = internals['_send'].bind(client);
  internals['_send'] = async (message) => {
    const response = await send(message);
    if (response instanceof SearchResponse) response.searchReferences.push(new SearchReference({ messageId: 0 }));
    return response;
  };
}

/** One bound connection. Referrals are never followed. */
export class Connection {
  /** The number of searches in flight. */
  load = 0;

  private constructor(
    readonly url: string,
    private readonly client: Client,
    private readonly timeoutSeconds: number,
  ) {}

  static async open(url: string, options: BindOptions, secureContext: SecureContext | undefined): Promise<Connection> {
    const { bindDn, bindPassword, startTls, timeoutSeconds } = options;
    const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
    const tlsOptions = { secureContext, host, servername: isIP(host) ? undefined : host };
    const isLdaps = /^ldaps:/i.test(url);
    const client = new Client({
      url,
      connectTimeout: timeoutSeconds * 1000,
      tlsOptions: isLdaps ? tlsOptions : undefined,
    });
    readPastEmptyPages(client);
    const connection = new Connection(url, client, timeoutSeconds);
    try {
      if (startTls && !isLdaps) await connection.inTime(client.startTLS(tlsOptions));
      await connection.inTime(client.bind(bindDn, bindPassword));
      return connection;
    } catch (error) {
      void connection.close();
      throw error;
    }
  }

  get isOpen(): boolean {
    return this.client.isBound;
  }

  async search(search: Search): Promise<Entry[]> {
    let isAlive = false;
    // A cheap read goes ahead, to tell a slow filter from a connection that a firewall has dropped.
    if (search.mayBeSlow)
      this.readBase('', ['currentTime']).then(
        () => (isAlive = true),
        () => undefined,
      );
    this.load++;
    try {
      const entries: Entry[] = [];
      for (const raw of await (search.filter ? this.readPages(search) : this.readBase(search.base, search.attributes)))
        entries.push(await readEntry(raw, async (name, range) => (await this.readBase(name, [range]))[0]));
      return entries;
    } catch (error) {
      throw isAlive && error instanceof TimedOut ? new SlowSearch(error.message) : error;
    } finally {
      this.load--;
    }
  }

  async close(): Promise<void> {
    await this.inTime(this.client.unbind()).catch(() => undefined);
  }

  private async readBase(name: string, attributes: readonly string[]): Promise<Raw[]> {
    try {
      return (await this.inTime(this.bound.search(name, { scope: 'base', ...optionsFor(attributes) }))).searchEntries;
    } catch (error) {
      if (error instanceof NoSuchObjectError) return [];
      throw error;
    }
  }

  private async readPages({ base, filter, attributes }: Search): Promise<Raw[]> {
    const options = {
      filter,
      paged: { pageSize: PAGE_SIZE },
      timeLimit: this.timeoutSeconds,
      ...optionsFor(attributes),
    };
    const pages = this.bound.searchPaginated(base, options);
    const found: Raw[] = [];
    for (let count = 0; found.length <= MAX_ENTRIES; count++) {
      const page = await this.inTime(pages.next());
      if (page.done) break;
      if (count > MAX_ENTRIES) throw new SlowSearch('its pages do not end');
      found.push(...page.value.searchEntries);
    }
    return found;
  }

  /** ldapts would connect again by itself, without StartTLS and without the bind. */
  private get bound(): Client {
    if (!this.isOpen) throw new Error('the connection was closed');
    return this.client;
  }

  private inTime<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const expire = (): void => reject(new TimedOut(`no answer within ${this.timeoutSeconds} s`));
      const timer = setTimeout(expire, this.timeoutSeconds * 1000);
      void work.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}

function optionsFor(attributes: readonly string[]): SearchOptions {
  return { attributes: [...attributes], explicitBufferAttributes: EVERY_ATTRIBUTE };
}
