import { createSecureContext, type SecureContext } from 'node:tls';
import { InvalidCredentialsError, ResultCodeError, TimeLimitExceededError } from 'ldapts';
import { SharedCalls } from '#lib/cache';
import { OUTGOING_CALLS, unavailable, type Meter, type OutgoingCall, type StsError } from '#lib/trust';
import { Connection, SlowSearch, type BindOptions, type Search } from './connection.js';
import type { Entry } from './entry.js';

export interface LdapServers extends BindOptions {
  readonly urls: readonly string[];
  readonly baseDn: string;
  /** In PEM. */
  readonly ca?: string;
}

const CONNECTIONS = 4;
const MAX_SEARCHES = 1024;
// Trying a wrong bind password with every request would lock the account out.
const PAUSE_AFTER_REFUSAL_MILLISECONDS = 30_000;
// RFC 4511 §4.1.9: strongerAuthRequired and confidentialityRequired.
const NEEDS_TLS = [8, 13];
// operationsError, protocolError, busy, unavailable and other. Any further result would be the same on every server.
const SERVERS_OWN_FAULTS = [1, 2, 51, 52, 80];

function describe(error: unknown): string {
  const { name, message, code } = error as NodeJS.ErrnoException;
  if (!(error instanceof ResultCodeError)) return (message.split('\n').at(-1) || code) ?? name;
  // The server's own text may quote the filter.
  return NEEDS_TLS.includes(error.code)
    ? `it demands LDAP signing or TLS (LDAP result ${code}). Use an ldaps:// URL, or set startTls`
    : `${name} (LDAP result ${code})`;
}

/** A few bound connections to one of several servers. A failure is a 503. */
export class ConnectionPool {
  private readonly connections = new Set<Connection>();
  /** One connection is opened at a time, so a wrong password costs one bind. */
  private readonly opening = new SharedCalls<Connection>();
  private secureContext: SecureContext | undefined;
  private preferred = 0;
  private running = 0;
  private refusedUntil = 0;
  private outage: StsError | undefined;
  private isClosed = false;

  /** `setting` names these servers in messages. */
  constructor(
    readonly servers: LdapServers,
    readonly setting: string,
    private readonly meter?: Meter,
  ) {}

  async search(search: Search): Promise<Entry[]> {
    if (this.running >= MAX_SEARCHES) throw unavailable(`too many searches are waiting for ${this.setting}`);
    this.running++;
    try {
      return await this.withFailover(search);
    } finally {
      this.running--;
    }
  }

  /** Throws at once while the servers are known to be down, so that other domains' users do not wait for them. */
  checkReachable(): void {
    if (!this.outage) return;
    this.open().catch(() => undefined);
    throw this.outage;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.connections].map((connection) => this.discard(connection)));
  }

  private async withFailover(search: Search): Promise<Entry[]> {
    const failures = new Map<string, string>();
    // A kept connection that fails says nothing of its server, which may have closed it for being idle.
    for (let kept = this.leastLoaded(); failures.size < this.servers.urls.length; kept = undefined) {
      const connection = kept ?? (await this.open());
      try {
        return await this.measured(connection.url, () => connection.search(search));
      } catch (error) {
        await this.checkWorthRetrying(error, connection);
        if (kept) continue;
        if (failures.has(connection.url)) break;
        failures.set(connection.url, describe(error));
        this.passOver(connection.url);
      }
    }
    throw this.failure(failures);
  }

  private async checkWorthRetrying(error: unknown, connection: Connection): Promise<void> {
    const isVerdict = error instanceof ResultCodeError && ![...SERVERS_OWN_FAULTS, ...NEEDS_TLS].includes(error.code);
    if (!isVerdict) void this.discard(connection);
    const isSlow =
      error instanceof TimeLimitExceededError ||
      // If the server takes a new connection, it has not failed as a whole.
      (error instanceof SlowSearch && (await this.open()).url === connection.url);
    if (isSlow)
      throw unavailable(
        `a filter is too slow for ${connection.url}. Have it test an indexed attribute, or raise timeoutSeconds of ${this.setting}`,
      );
    if (isVerdict) throw unavailable(`${connection.url} of ${this.setting} refuses a search: ${describe(error)}`);
  }

  /** Opens a further connection in the background while all are busy. */
  private leastLoaded(): Connection | undefined {
    let best: Connection | undefined;
    for (const connection of this.connections) {
      if (!connection.isOpen) this.connections.delete(connection);
      else if (!best || connection.load < best.load) best = connection;
    }
    if (best && best.load > 0 && this.connections.size < CONNECTIONS) this.open().catch(() => undefined);
    return best;
  }

  private open(): Promise<Connection> {
    return this.opening.run('', () => this.openAny());
  }

  private async openAny(): Promise<Connection> {
    const { urls, ca, startTls } = this.servers;
    const failures = new Map<string, string>();
    let isAnswered = false;
    for (const url of [...urls.slice(this.preferred), ...urls.slice(0, this.preferred)]) {
      if (performance.now() < this.refusedUntil) break;
      try {
        if (startTls || /^ldaps:/i.test(url)) this.secureContext ??= createSecureContext({ ca });
        return this.keep(await this.measured(url, () => Connection.open(url, this.servers, this.secureContext)));
      } catch (error) {
        if (error instanceof InvalidCredentialsError)
          this.refusedUntil = performance.now() + PAUSE_AFTER_REFUSAL_MILLISECONDS;
        isAnswered ||= error instanceof ResultCodeError;
        failures.set(url, describe(error));
      }
    }
    throw (this.outage =
      performance.now() < this.refusedUntil
        ? unavailable(`the directory refuses ${this.setting}'s bindDn and bindPassword`)
        : this.failure(failures, isAnswered ? 'accepts our bind' : 'answers'));
  }

  private keep(connection: Connection): Connection {
    this.outage = undefined;
    this.preferred = this.servers.urls.indexOf(connection.url);
    this.connections.add(connection);
    const [oldest = connection] = this.connections;
    if (this.isClosed || this.connections.size > CONNECTIONS) void this.discard(oldest);
    return connection;
  }

  private passOver(url: string): void {
    const { urls } = this.servers;
    if (urls[this.preferred] === url) this.preferred = (this.preferred + 1) % urls.length;
  }

  private discard(connection: Connection): Promise<void> {
    this.connections.delete(connection);
    return connection.close();
  }

  private failure(failures: ReadonlyMap<string, string>, what: string = 'answers'): StsError {
    return unavailable(`no server of ${this.setting} ${what}: ${[...failures].map((it) => it.join(': ')).join('; ')}`);
  }

  private async measured<Result>(url: string, work: () => Promise<Result>): Promise<Result> {
    const call: OutgoingCall = { url, headers: {} };
    const start = performance.now();
    let isAnswered = false;
    OUTGOING_CALLS.publish(call);
    try {
      const result = await work();
      isAnswered = true;
      return result;
    } finally {
      call.end?.(isAnswered ? 200 : undefined);
      this.meter?.directoryCall(isAnswered ? 'ok' : 'failed', (performance.now() - start) / 1000);
    }
  }
}
