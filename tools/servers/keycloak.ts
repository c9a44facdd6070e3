import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run, unpacked, withProgress } from './maven.js';
import { ServerProcess } from './server-process.js';

const ARTIFACT = 'org.keycloak:keycloak-quarkus-dist:26.7.3:tar.gz';
const SHA256 = '77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47';
const START_SECONDS = 300;

/** A real Keycloak on loopback, under /auth, with the admin admin/password and a database of its own. */
export class Keycloak {
  readonly url: string;
  process: ServerProcess | undefined;
  private readonly database = mkdtempSync(join(tmpdir(), 'keycloak-'));

  /** `quickStart` leaves out Java's optimising compiler: a faster start, and slower hashing. */
  constructor(
    private readonly port: number,
    private readonly quickStart: boolean = true,
  ) {
    this.url = `http://127.0.0.1:${port}/auth`;
  }

  async start(): Promise<this> {
    const home = await unpacked(ARTIFACT, SHA256, (file, folder) =>
      run('tar', ['-xzf', file, '-C', folder, '--strip-components=1']),
    );
    const env = {
      ...process.env,
      KC_BOOTSTRAP_ADMIN_USERNAME: 'admin',
      KC_BOOTSTRAP_ADMIN_PASSWORD: 'password',
      KC_DB_URL: `jdbc:h2:file:${this.database}/keycloak;NON_KEYWORDS=VALUE;DB_CLOSE_ON_EXIT=FALSE;DB_CLOSE_DELAY=0`,
      JAVA_OPTS_APPEND: this.quickStart ? '-XX:TieredStopAtLevel=1' : '',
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
