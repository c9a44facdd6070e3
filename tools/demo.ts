import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DEMO_REALM, startDemoParty, verifiedAssertion } from './demo-party.js';
import { importRealm, Keycloak } from './servers/keycloak.js';
import { missingTools } from './servers/maven.js';
import { freePort, ServerProcess } from './servers/server-process.js';

const { values: options } = parseArgs({
  options: {
    once: { type: 'boolean' },
    port: { type: 'string', default: '8080' },
    'keycloak-port': { type: 'string', default: '9080' },
  },
});
const url = `http://localhost:${options.port}`;
const folder = mkdtempSync(join(tmpdir(), 'keycloak-sts-demo-'));
const partyUrl = await startDemoParty(url);
let keycloak: Keycloak | undefined;
let sts: ServerProcess | undefined;

async function stop(code: number): Promise<never> {
  await Promise.all([sts?.stop(), keycloak?.stop()]);
  rmSync(folder, { recursive: true, force: true });
  process.exit(code);
}

function claimPort(option: 'port' | 'keycloak-port'): Promise<number> {
  return freePort(Number(options[option])).catch(() => {
    throw new Error(`Port ${options[option]} is taken. Free it, or run: npm run demo -- --${option} NUMBER`);
  });
}

async function passwordSource(): Promise<object> {
  const missing = missingTools();
  if (missing.length > 0) {
    console.log(
      `Keycloak cannot run here without ${missing.join(' and ')}. The demo takes its user from a users file instead.`,
    );
    writeFileSync(
      join(folder, 'users.json'),
      JSON.stringify([{ username: 'alice', password: 'alice-password', roles: ['employee'] }]),
    );
    return { usersFile: 'users.json' };
  }
  keycloak = new Keycloak(await claimPort('keycloak-port'));
  await keycloak.start();
  await importRealm(
    keycloak.url,
    JSON.parse(readFileSync('docker/realm.json', 'utf8').replaceAll('http://localhost:8080', url)) as object,
  );
  return {
    keycloak: { url: keycloak.url, realm: 'demo', clientId: 'sts', clientSecret: 'demo-secret' },
    relyingParties: [{ audience: DEMO_REALM, replyUrls: [partyUrl] }, { audiencePattern: '.*' }],
    allowNoAudience: true,
  };
}

async function startSts(): Promise<ServerProcess> {
  const config = join(folder, 'sts.json');
  writeFileSync(config, JSON.stringify({ port: await claimPort('port'), publicUrl: url, ...(await passwordSource()) }));
  sts = new ServerProcess(process.execPath, ['dist/bundle/launch.cjs', 'serve', '--config', config]);
  await sts.until(async () => (await fetch(`${url}/health/ready`)).ok, 60, 200);
  return sts;
}

async function showToken(): Promise<void> {
  const reply = await (await fetch(`${url}/sts`, { method: 'POST', body: readFileSync('docker/request.xml') })).text();
  const readable = (await verifiedAssertion(reply, url)).replaceAll('><', '>\n<');
  console.log(`\nalice's token, whose signature xml-crypto has verified against ${url}/signing.crt:\n\n${readable}\n`);
  console.log(`Get another:  curl --data-binary @docker/request.xml -H 'Content-Type: text/xml' ${url}/sts`);
  console.log(`WSDL:         ${url}/sts?wsdl`);
  if (keycloak)
    console.log(
      `Sign in:      ${partyUrl} (alice / alice-password)\nConsole:      ${url}/admin (operator / operator-password)\nKeycloak:     ${keycloak.url} (admin / password)`,
    );
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void stop(0));
try {
  const { child } = await startSts();
  await showToken();
  if (options.once) await stop(0);
  console.log("\nCtrl-C stops the demo. The STS's log follows.");
  child.stdout?.pipe(process.stdout);
} catch (error) {
  console.error((error as Error).message);
  await stop(1);
}
