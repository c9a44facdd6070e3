import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, ServerProcess } from '../../tools/servers/server-process.js';
import { http } from './http.js';
import { Reply } from './reply.js';

export const BIN = resolve('dist/bundle/launch.cjs');

export const FILE_USERS = [
  { username: 'alice', password: 'alice-password', roles: ['employee'], email: 'alice@example.org' },
  { username: 'bob', password: 'bob-password' },
  { username: 'gateway', password: 'gateway-password', roles: ['sts-delegate'] },
];

const folders: string[] = [];
const started: ServerProcess[] = [];
/** The refusals that were logged since the test began. They are shown if it fails. */
export const refusals: string[] = [];

export async function cleanUp() {
  await Promise.all(started.splice(0).map((server) => server.stop('SIGKILL')));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** A temporary folder with these files. What is neither text nor bytes is written as JSON. */
export function folderWith(files: Record<string, unknown> = {}, folder = mkdtempSync(join(tmpdir(), 'sts-test-'))) {
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    );
  }
  return folder;
}

export async function eventually<Result>(
  find: () => Result | Promise<Result>,
  seconds = 20,
): Promise<NonNullable<Result>> {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(25)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`Not within ${seconds} s: ${find}`);
}

/** Runs the built service as its own process. Without `keycloak`, its users are FILE_USERS. */
export async function startSts(
  settings: Record<string, any> = {},
  {
    files = {},
    env = {},
    folder: given,
    command = [process.execPath, BIN, 'serve'],
    logFile,
  }: Record<string, any> = {},
) {
  const port = settings.port ?? (await freePort());
  const written = { port, ...(settings.keycloak ? {} : { usersFile: 'users.json' }), ...settings };
  const folder = folderWith({ 'users.json': FILE_USERS, 'sts.yaml': written, ...files }, given);
  const stdio = ['ignore', logFile ?? 'pipe', 'pipe'];
  const server = new ServerProcess(command[0], command.slice(1), {
    cwd: folder,
    env: { ...process.env, ...env },
    stdio,
  });
  started.push(server);
  const log: Record<string, any>[] = [];
  if (!logFile)
    createInterface({ input: server.child.stdout! }).on('line', (line) => {
      const { cause } = log[log.push(JSON.parse(line)) - 1];
      if (cause) refusals.push(cause);
    });
  const url = `${settings.tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  const call = (path: string, options: Record<string, any> = {}) =>
    http(url + path, { ca: files['tls.crt'], ...options });
  await server.until(async () => (await call('/health/live')).status === 200, 60, 20);
  return {
    url,
    port,
    folder,
    log,
    process: server,
    call,
    certificate: (await call('/signing.crt')).text,
    async soap(body: string | Buffer, path = '/sts', options: Record<string, any> = {}) {
      return new Reply(
        await call(path, { body, ...options, headers: { 'content-type': 'text/xml', ...options.headers } }),
      );
    },
    logOf: ({ headers }: { headers: Record<string, any> }) =>
      eventually(() => log.find(({ requestId }) => requestId === headers['x-request-id'])),
    /** Writes the changes, sends SIGHUP, and returns what the log says of it. */
    async reload(changes: object = {}, newFiles: object = {}) {
      folderWith({ 'sts.yaml': { ...written, ...changes }, ...newFiles }, folder);
      const from = log.length;
      server.signal('SIGHUP');
      return (await eventually(() => log.slice(from).find(({ msg }) => /reload/i.test(msg ?? '')))).msg as string;
    },
  };
}

/** Runs the settings that `import` wrote, as they are. */
export async function startImported(
  folder: string,
  keycloak: Record<string, string>,
  more = {},
  tlsCertificate?: string,
) {
  const port = await freePort();
  const { url, realm, clientId, clientSecret } = keycloak;
  const env = {
    STS_PORT: String(port),
    STS_KEYCLOAK_URL: url,
    STS_KEYCLOAK_REALM: realm,
    STS_KEYCLOAK_CLIENT_ID: clientId,
    STS_KEYCLOAK_CLIENT_SECRET: clientSecret,
    ...more,
  };
  return {
    ...(await startSts(
      { port, tls: tlsCertificate },
      {
        env,
        files: tlsCertificate ? { 'tls.crt': tlsCertificate } : {},
        command: [process.execPath, BIN, 'serve', '--config', join(folder, 'sts.yaml')],
      },
    )),
    env,
  };
}

export type Sts = Awaited<ReturnType<typeof startSts>>;

/** Runs a command of the CLI to its end. */
export async function cli(args: string[], { cwd = folderWith(), env = {}, input = '' }: Record<string, any> = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env: { ...process.env, ...env }, timeout: 45_000 });
  child.stdin.on('error', () => undefined).end(input);
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return {
    code,
    stdout,
    stderr,
    get json() {
      return JSON.parse(stdout);
    },
  };
}
