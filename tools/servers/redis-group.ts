import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis as Client } from 'ioredis';
import { Redis, redisBinary } from './redis.js';
import { freePort, ServerProcess } from './server-process.js';

const PASSWORD = 'secret';
const AUTH = ['--requirepass', PASSWORD, '--masterauth', PASSWORD, '--repl-diskless-sync-delay', '0'];

async function command(port: number, name: string, ...args: (string | number)[]): Promise<unknown> {
  const client = new Client({
    host: '127.0.0.1',
    port,
    password: PASSWORD,
    retryStrategy: null,
    commandTimeout: 1000,
  }).on('error', () => undefined);
  return client.call(name, ...args).finally(() => client.disconnect());
}

/** A cluster's node also listens 10,000 above its port. */
async function nodePort(): Promise<number> {
  const port = 10_000 + Math.floor(Math.random() * 10_000);
  return Promise.all([freePort(port), freePort(port + 10_000)]).then(() => port, nodePort);
}

/** Real Redis on loopback that fails over: a primary and a replica under three sentinels, or a cluster of three such pairs. */
export class RedisGroup {
  readonly primaries: Redis[] = [];
  readonly replicas: Redis[] = [];
  private readonly sentinels = new Map<number, ServerProcess>();
  private readonly folder = mkdtempSync(join(tmpdir(), 'sentinels-'));

  constructor(private readonly kind: 'sentinel' | 'cluster') {}

  /** The `store` setting. */
  get settings(): object {
    const ports = this.kind === 'cluster' ? this.primaries.map(({ port }) => port) : [...this.sentinels.keys()];
    const addresses = ports.map((port) => `127.0.0.1:${port}`);
    return { password: PASSWORD, [this.kind]: this.kind === 'cluster' ? { addresses } : { name: 'sts', addresses } };
  }

  async start(): Promise<this> {
    const isCluster = this.kind === 'cluster';
    const args = [...AUTH, ...(isCluster ? ['--cluster-enabled', 'yes', '--cluster-node-timeout', '1500'] : [])];
    for (let shard = 0; shard < (isCluster ? 3 : 1); shard++) {
      const primary = await new Redis(await nodePort(), args).start();
      const replica = await new Redis(await nodePort(), args).start();
      this.primaries.push(primary);
      this.replicas.push(replica);
      if (isCluster) await this.join(primary, replica, shard);
      else await command(replica.port, 'replicaof', '127.0.0.1', primary.port);
    }
    for (const { port } of this.primaries) await this.until(port, ['role'], /^master,\d+,127/);
    for (const { port } of this.replicas) await this.until(port, ['role'], /connected/);
    if (isCluster)
      for (const { port } of [...this.primaries, ...this.replicas])
        await this.until(port, ['cluster', 'nodes'], /(slave[^]*){3}/).then(() =>
          this.until(port, ['cluster', 'info'], /cluster_state:ok/),
        );
    else await this.watch();
    return this;
  }

  async stop(): Promise<void> {
    await Promise.all([
      ...[...this.sentinels.values()].map((it) => it.stop('SIGKILL')),
      ...[...this.primaries, ...this.replicas].map((it) => it.stop()),
    ]);
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async until(port: number, [name = '', ...args]: string[], answer: RegExp): Promise<void> {
    await this.primaries[0]?.process?.until(async () => answer.test(String(await command(port, name, ...args))), 60);
  }

  private async join(primary: Redis, replica: Redis, shard: number): Promise<void> {
    await command(
      primary.port,
      'cluster',
      'addslots',
      ...[...Array(16_384).keys()].filter((slot) => Math.floor(slot / 5462) === shard),
    );
    for (const { port } of this.primaries)
      for (const node of [primary, replica]) await command(node.port, 'cluster', 'meet', '127.0.0.1', port);
    const id = String(await command(primary.port, 'cluster', 'myid'));
    await this.until(replica.port, ['cluster', 'replicate', id], /OK/);
  }

  private async watch(): Promise<void> {
    for (let index = 0; index < 3; index++) {
      const [port, file] = [await freePort(), join(this.folder, `${index}.conf`)];
      const rules = [
        `monitor sts 127.0.0.1 ${this.primaries[0]?.port} 2`,
        `auth-pass sts ${PASSWORD}`,
        'down-after-milliseconds sts 1500',
        'failover-timeout sts 3000',
      ];
      writeFileSync(
        file,
        `bind 127.0.0.1\nport ${port}\ndir ${this.folder}\n${rules.map((rule) => `sentinel ${rule}\n`).join('')}`,
      );
      this.sentinels.set(port, new ServerProcess(await redisBinary(), [file, '--sentinel']));
    }
    for (const sentinel of this.sentinels.values())
      await sentinel.until(() => /\+slave/.test(sentinel.output) && /(\+sentinel[^]*){2}/.test(sentinel.output), 60);
  }
}
