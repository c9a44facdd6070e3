import { once } from 'node:events';
import { Cluster, type Redis } from 'ioredis';
import type { Tallies } from '#lib/trust';
import { connect, primaryOf, type RedisOptions } from './redis-connection.js';
import { refusalOf } from './redis-greeting.js';
import { Replication } from './replication.js';
import { ManagedStore } from './store.js';

// A record that is found is written again: it may be one that no replica has yet, and WAIT must cover it.
const ADD = `if redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2], 'NX') then return 1 end
redis.call('PEXPIRE', KEYS[1], math.max(1, redis.call('PTTL', KEYS[1]))) return 0`;
const COUNT = `redis.call('SET', KEYS[1], 0, 'PX', ARGV[2], 'NX')
return {redis.call('INCRBY', KEYS[1], ARGV[1]), redis.call('PTTL', KEYS[1])}`;
const APPEND = `redis.call('RPUSH', KEYS[1], unpack(ARGV, 3)) redis.call('LTRIM', KEYS[1], -ARGV[1], -1)
redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

type ConnectionError = NodeJS.ErrnoException & { readonly lastNodeError?: Error };

// Relative, so that a wrong clock at Redis cannot shorten a record's life.
function millisecondsUntil(expiresAt: number): number {
  return Math.max(1, Math.ceil(expiresAt - Date.now()));
}

/** Redis or Valkey: one primary, one that Sentinel names, or a cluster. */
export class RedisStore extends ManagedStore implements Tallies {
  readonly shared = true;
  override readonly tallies: Tallies = this;
  private readonly redis: Redis | Cluster;
  private readonly replications = new WeakMap<Redis, Replication>();
  private readonly waitsForReplicas: boolean;
  private readonly firstAttempt: Promise<unknown>;
  private connectionError: string | undefined;
  private refusal: string | undefined;
  private diagnosis: Promise<unknown> | undefined;

  constructor(private readonly options: RedisOptions) {
    super();
    this.waitsForReplicas = options.replicas === undefined ? options.url === undefined : options.replicas > 0;
    this.redis = connect(options);
    this.redis.on('error', (error: ConnectionError) => void this.noteError(error));
    this.redis.on('ready', () => (this.connectionError = this.refusal = undefined));
    this.firstAttempt = once(this.redis, 'ready', { signal: AbortSignal.timeout(options.timeoutSeconds * 1000) }).catch(
      () => this.diagnosis,
    );
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.send(key, (name) => this.redis.get(name))) ?? undefined;
  }

  async put(key: string, value: string, expiresAt: number): Promise<void> {
    await this.write(key, (primary, name) => primary.set(name, value, 'PX', millisecondsUntil(expiresAt)));
  }

  add(key: string, value: string, expiresAt: number): Promise<boolean> {
    const life = millisecondsUntil(expiresAt);
    return this.write(key, async (primary, name) =>
      this.waitsForReplicas
        ? (await primary.eval(ADD, 1, name, value, life)) === 1
        : (await primary.set(name, value, 'PX', life, 'NX')) === 'OK',
    );
  }

  async delete(key: string): Promise<void> {
    await this.write(key, (primary, name) => primary.del(name));
  }

  async count(key: string, by: number, expiresAt: number): ReturnType<Tallies['count']> {
    const [total, left] = (await this.send(key, (name) =>
      this.redis.eval(COUNT, 1, name, by, millisecondsUntil(expiresAt)),
    )) as [number, number];
    return { total, expiresAt: Date.now() + left };
  }

  async append(key: string, values: readonly string[], keep: number, expiresAt: number): Promise<void> {
    await this.send(key, (name) => this.redis.eval(APPEND, 1, name, keep, millisecondsUntil(expiresAt), ...values));
  }

  list(key: string): Promise<string[]> {
    return this.send(key, (name) => this.redis.lrange(name, 0, -1));
  }

  /** The primaries' own reports, as `name:value` lines. */
  info(): Promise<string> {
    return this.send('', async () =>
      (
        await Promise.all(
          (this.redis instanceof Cluster ? this.redis.nodes('master') : [this.redis]).map((primary) => primary.info()),
        )
      ).join('\n'),
    );
  }

  async close(): Promise<void> {
    this.redis.disconnect();
  }

  protected override explain(error: Error): string {
    return this.refusal ?? this.connectionError ?? error.message;
  }

  private noteError({ message, code, lastNodeError }: ConnectionError): void {
    this.connectionError = lastNodeError?.message ?? message;
    const isHangUp = code === 'EPIPE' || code === 'ECONNRESET' || message.startsWith('Connection is closed');
    if (!isHangUp || this.redis instanceof Cluster || this.options.sentinel) this.refusal = undefined;
    else
      this.diagnosis ??= refusalOf(this.redis).then((refusal) => {
        [this.refusal, this.diagnosis] = [refusal, undefined];
      });
  }

  private write<Result>(key: string, command: (primary: Redis, name: string) => Promise<Result>): Promise<Result> {
    return this.send(key, (name) => {
      const primary = primaryOf(this.redis, name);
      if (!this.waitsForReplicas) return command(primary, name);
      const replication =
        this.replications.get(primary) ??
        new Replication(primary, this.options.replicas, this.options.timeoutSeconds * 500);
      this.replications.set(primary, replication);
      return replication.confirmed(() => command(primary, name));
    });
  }

  private async send<Result>(key: string, command: (name: string) => Promise<Result>): Promise<Result> {
    await this.firstAttempt;
    return this.guarded(() => command(this.options.keyPrefix + key));
  }
}
