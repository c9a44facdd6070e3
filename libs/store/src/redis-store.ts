import { once } from 'node:events';
import { Redis } from 'ioredis';
import { ManagedStore } from './store.js';

export interface RedisOptions {
  readonly url: string;
  readonly password?: string;
  /** The certificate of the server's CA, in PEM. */
  readonly ca?: string;
  readonly keyPrefix: string;
  readonly timeoutSeconds: number;
}

// Relative, so that a wrong clock at Redis cannot shorten a record's life.
function millisecondsUntil(expiresAt: number): number {
  return Math.max(1, Math.ceil(expiresAt - Date.now()));
}

/** Redis or Valkey. While it is down, every call fails at once rather than wait in a queue. */
export class RedisStore extends ManagedStore {
  readonly shared = true;
  private readonly redis: Redis;
  private readonly firstAttempt: Promise<unknown>;
  private connectionError: string | undefined;

  constructor({ url, password, ca, keyPrefix, timeoutSeconds }: RedisOptions) {
    super();
    const timeout = timeoutSeconds * 1000;
    this.redis = new Redis(url, {
      password,
      keyPrefix,
      tls: url.startsWith('rediss:') ? { ca } : undefined,
      connectTimeout: timeout,
      commandTimeout: timeout,
      socketTimeout: timeout,
      enableOfflineQueue: false,
      enableAutoPipelining: true,
      maxRetriesPerRequest: 0,
      // An `add` that is sent again would find its own record and report a replay.
      autoResendUnfulfilledCommands: false,
      retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
      // After a fail-over the old primary is a replica.
      reconnectOnError: ({ message }) => message.startsWith('READONLY'),
    });
    this.redis.on('error', ({ message }: Error) => (this.connectionError = message));
    this.redis.on('ready', () => (this.connectionError = undefined));
    this.firstAttempt = once(this.redis, 'ready', { signal: AbortSignal.timeout(timeout) }).catch(() => undefined);
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.send(() => this.redis.get(key))) ?? undefined;
  }

  async put(key: string, value: string, expiresAt: number): Promise<void> {
    await this.send(() => this.redis.set(key, value, 'PX', millisecondsUntil(expiresAt)));
  }

  async add(key: string, value: string, expiresAt: number): Promise<boolean> {
    return (await this.send(() => this.redis.set(key, value, 'PX', millisecondsUntil(expiresAt), 'NX'))) === 'OK';
  }

  async delete(key: string): Promise<void> {
    await this.send(() => this.redis.del(key));
  }

  /** The server's own report, as `name:value` lines. */
  info(): Promise<string> {
    return this.send(() => this.redis.info());
  }

  async close(): Promise<void> {
    this.redis.disconnect();
  }

  protected override explain(error: Error): string {
    return this.connectionError ?? error.message;
  }

  private async send<Result>(command: () => Promise<Result>): Promise<Result> {
    await this.firstAttempt;
    return this.guarded(command);
  }
}
