import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'keycloak-sts');

export async function run(command: string, args: readonly string[], cwd?: string): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, maxBuffer: 1 << 26 })).stdout;
  } catch (error) {
    const { message, stdout = '' } = error as Error & { stdout?: string };
    throw new Error(`${message}\n${stdout.slice(-3000)}`, { cause: error });
  }
}

/** The names of the tools that Keycloak needs and this machine lacks. */
export function missingTools(): string[] {
  const lacks = (command: string): boolean => spawnSync(command, ['--version']).status !== 0;
  return [...(lacks('java') ? ['Java 17 or later'] : []), ...(lacks('mvn') ? ['Maven'] : [])];
}

export async function withProgress<Result>(what: string, work: Promise<Result>): Promise<Result> {
  const start = Date.now();
  console.error(`${what}...`);
  const ticker = setInterval(
    () => console.error(`  still at it (${Math.round((Date.now() - start) / 1000)} s)`),
    10_000,
  );
  return work.finally(() => clearInterval(ticker));
}

/** A folder of the cache. If it is missing, `fill` makes it under another name, so that nobody sees half of it. */
export async function cached(name: string, fill: (draft: string) => Promise<unknown>): Promise<string> {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}.`);
  try {
    await fill(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
    return folder;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

/** Fetches an artifact by Maven, checks its hash, and unpacks it into the cache, once. */
export function unpacked(
  artifact: string,
  sha256: string,
  unpack: (file: string, folder: string) => Promise<unknown>,
): Promise<string> {
  return cached(artifact.split(':').slice(1, 3).join('-'), async (draft) => {
    await withProgress(
      `Fetching ${artifact} by Maven into ${CACHE}`,
      run('mvn', ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, '-DoutputDirectory=.'], draft),
    );
    const file = join(draft, readdirSync(draft, { withFileTypes: true }).find((entry) => entry.isFile())?.name ?? '');
    const hash = createHash('sha256');
    await pipeline(createReadStream(file), hash);
    if (hash.digest('hex') !== sha256) throw new Error(`${artifact} does not have the SHA-256 ${sha256}.`);
    await unpack(file, draft);
    rmSync(file);
  });
}
