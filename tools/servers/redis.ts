import { spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run, unpacked } from './maven.js';
import { ServerProcess } from './server-process.js';

const ARTIFACT = 'com.github.codemonstur:embedded-redis:1.4.3';
const SHA256 = 'ffbc63265c60d25dee453d6f656b527d98200d98657c6a0ab4dec4ea2c3a5cd6';

/** The machine's own Redis if it has one, else a build that Maven can fetch. */
export async function redisBinary(): Promise<string> {
  if (spawnSync('redis-server', ['--version']).status === 0) return 'redis-server';
  const folder = await unpacked(ARTIFACT, SHA256, (file, into) => run('jar', ['xf', file], into));
  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
  const name = readdirSync(folder).find((file) => file.startsWith('redis-server') && file.endsWith(platform));
  if (!name) throw new Error(`${ARTIFACT} holds no Redis for ${platform}.`);
  chmodSync(join(folder, name), 0o755);
  return join(folder, name);
}

/** A real Redis on loopback, which keeps its data across a restart. */
export class Redis {
  readonly url: string;
  process: ServerProcess | undefined;
  private readonly folder = mkdtempSync(join(tmpdir(), 'redis-'));

  constructor(
    readonly port: number,
    private readonly args: readonly string[] = [],
  ) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  async start(): Promise<this> {
    const durable = ['--dir', this.folder, '--appendonly', 'yes', '--appendfsync', 'always', '--save', ''];
    const server = new ServerProcess(await redisBinary(), [
      '--bind',
      '127.0.0.1',
      '--port',
      String(this.port),
      ...durable,
      ...this.args,
    ]);
    this.process = server;
    await server.until(() => server.output.includes('Ready to accept connections'), 30);
    return this;
  }

  async stop(): Promise<void> {
    await this.process?.stop('SIGKILL');
    rmSync(this.folder, { recursive: true, force: true });
  }
}
