import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run, unpacked, withProgress } from './maven.js';
import { ServerProcess } from './server-process.js';

/** The SHA-256 of the newest release, of the oldest that is supported, and of one that is too old. */
const RELEASES = {
  '26.7.3': '77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47',
  '24.0.5': '5a0332a57d7bef07cf79dbde621589bd8e58a323c314649c2b7c495b60385c6c',
  '22.0.5': 'f230984d79825766fe99bc10a6c36b0a907122a815c2bce5eeca412600df77aa',
};
const START_SECONDS = 300;
/** In a short run, Java's optimising compiler pays only where a new realm spends its time: RSA keys, and Hibernate's flushes. */
const HOT_CODE = [
  'java/math',
  'sun/security/provider',
  'org/hibernate/engine/internal',
  'org/hibernate/event/internal',
];
const COMPILER_DIRECTIVES = [
  { match: HOT_CODE.map((name) => `${name}/*.*`), c2: { Exclude: false } },
  { match: '*.*', c2: { Exclude: true } },
];
/** The collector that needs the least CPU, in place of the one that the release's start script chooses. */
const MEMORY_OPTIONS = '-XX:-UseG1GC -XX:-UseParallelGC -XX:+UseSerialGC -Xms1g -Xmx1g';

export function keycloakHome(version: keyof typeof RELEASES = '26.7.3'): Promise<string> {
  return unpacked(`org.keycloak:keycloak-quarkus-dist:${version}:tar.gz`, RELEASES[version], (file, folder) =>
    run('tar', ['-xzf', file, '-C', folder, '--strip-components=1']),
  );
}

/** A real Keycloak on loopback, under /auth, with the admin admin/password and a database of its own. */
export class Keycloak {
  readonly url: string;
  process: ServerProcess | undefined;
  private readonly database = mkdtempSync(join(tmpdir(), 'keycloak-'));

  /** `quickStart` tunes Java for a short run: a faster start, and a lower top speed. */
  constructor(
    private readonly port: number,
    private readonly quickStart: boolean = true,
    private readonly version: keyof typeof RELEASES = '26.7.3',
  ) {
    this.url = `http://127.0.0.1:${port}/auth`;
  }

  async start(): Promise<this> {
    const home = await keycloakHome(this.version);
    const env = {
      ...process.env,
      ...(parseInt(this.version) < 26
        ? { KEYCLOAK_ADMIN: 'admin', KEYCLOAK_ADMIN_PASSWORD: 'password' }
        : { KC_BOOTSTRAP_ADMIN_USERNAME: 'admin', KC_BOOTSTRAP_ADMIN_PASSWORD: 'password' }),
      KC_DB_URL: `jdbc:h2:file:${this.database}/keycloak;NON_KEYWORDS=VALUE;DB_CLOSE_ON_EXIT=FALSE;DB_CLOSE_DELAY=0`,
      JAVA_OPTS_APPEND: this.quickStart ? this.quickStartOptions() : '',
    };
    const args = [
      'start-dev',
      '--http-host',
      '127.0.0.1',
      '--http-port',
      String(this.port),
      '--http-relative-path',
      '/auth',
    ];
    this.process = new ServerProcess(join(home, 'bin', 'kc.sh'), args, { env });
    const isUp = async (): Promise<boolean> => Boolean(await adminToken(this.url));
    await withProgress(
      `Starting Keycloak at ${this.url} (about a minute the first time)`,
      this.process.until(isUp, START_SECONDS, 500),
    );
    return this;
  }

  async stop(): Promise<void> {
    await this.process?.stop('SIGKILL');
    rmSync(this.database, { recursive: true, force: true });
  }

  private quickStartOptions(): string {
    const directives = join(this.database, 'compiler.json');
    writeFileSync(directives, JSON.stringify(COMPILER_DIRECTIVES));
    return `${MEMORY_OPTIONS} -XX:+UnlockDiagnosticVMOptions -XX:CompilerDirectivesFile=${directives}`;
  }
}

export async function adminToken(url: string): Promise<string> {
  const body = new URLSearchParams({
    grant_type: 'password',
    client_id: 'admin-cli',
    username: 'admin',
    password: 'password',
  });
  const response = await fetch(`${url}/realms/master/protocol/openid-connect/token`, { method: 'POST', body });
  if (!response.ok) throw new Error(`Keycloak refused its admin: HTTP ${response.status}`);
  return ((await response.json()) as { access_token: string }).access_token;
}

export async function importRealm(url: string, realm: object, token?: string): Promise<void> {
  const headers = { authorization: `Bearer ${token ?? (await adminToken(url))}`, 'content-type': 'application/json' };
  const response = await fetch(`${url}/admin/realms`, { method: 'POST', headers, body: JSON.stringify(realm) });
  if (!response.ok) throw new Error(`Keycloak refused the realm: HTTP ${response.status} ${await response.text()}`);
}
