// Builds docker/Dockerfile and runs docker-compose.yml, both unchanged: by Docker if an engine answers, else by Podman.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Reply, verifies } from '../support/reply.js';
import * as r from '../support/requests.js';
import { imageOf, services, type Engine } from './compose-file.js';
import { hasDocker, startDocker } from './docker.js';
import { startPodman } from './podman.js';

const STS_SERVICES = ['sts', 'sts-a', 'sts-b'];
const REQUEST = readFileSync('docker/request.xml', 'utf8');
let engine: Engine;
let healthCheck: string[];

beforeAll(async () => {
  engine = await (hasDocker() ? startDocker() : startPodman());
  const [image] = JSON.parse(await engine.cli('image', 'inspect', imageOf('sts')));
  // Podman has it beside the Config, and Docker in it.
  healthCheck = (image.Healthcheck ?? image.Config.Healthcheck).Test.slice(1);
}, 1_800_000);
afterAll(() => engine?.stop());

describe('the image', () => {
  const inImage = (...command: string[]) =>
    engine.cli('run', '--rm', '--network=none', '--no-healthcheck', '--entrypoint=', imageOf('sts'), ...command);

  test('runs as user 1000, and has its command and licence', async () => {
    expect(await inImage('id', '-u')).toBe('1000\n');
    expect(await inImage('keycloak-sts', '--version')).toContain(
      JSON.parse(readFileSync('package.json', 'utf8')).version,
    );
    expect(await inImage('cat', '/app/LICENSE')).toBe(readFileSync('LICENSE', 'utf8'));
  });

  test('has addons that load in its Node', async () =>
    expect(await inImage('node', '-p', "require('kerberos'), require('pkcs11js'), 'loaded'")).toBe('loaded\n'));

  test('fails its health check while no STS runs', () =>
    expect(inImage(...healthCheck)).rejects.toMatchObject({ cause: { code: 1, stderr: '' } }));
});

describe('the compose file with the cluster profile', () => {
  const containerOf = async (service: string) => (await engine.compose('ps', '--all', '--quiet', service)).trim();
  const call = (service: string, path: string, ...options: string[]) =>
    engine.curl(
      '-sS',
      '--max-time',
      '60',
      ...options,
      `http://${services[service].ports[0].replace(/:\d+$/, '')}${path}`,
    );
  const soap = async (service: string, body: string) =>
    new Reply({ text: await call(service, '/sts', '-H', 'Content-Type: text/xml', '--data-binary', body) });

  async function healthOf(service: string) {
    const [{ State }] = JSON.parse(await engine.cli('container', 'inspect', await containerOf(service)));
    return State.Running ? State.Health.Status : State.Status;
  }

  beforeAll(async () => {
    await engine.compose('up', '--detach', '--no-build', '--wait', '--wait-timeout=600').catch(async (error) => {
      throw new Error(`${error.message}\n${await engine.compose('logs', '--tail=20')}`);
    });
  }, 900_000);

  test.each(Object.keys(services))('%s is healthy', async (service) => expect(await healthOf(service)).toBe('healthy'));

  test.each(STS_SERVICES)("%s gives a signed token, and passes the image's own health check", async (service) => {
    const { claims, token } = await soap(service, REQUEST);
    expect([claims.role, verifies(token, await call(service, '/signing.crt'))]).toEqual([['employee'], true]);
    await expect(engine.cli('exec', await containerOf(service), ...healthCheck)).resolves.toBe('');
  });

  test('sts-a and sts-b act as one', async () => {
    const { token } = await soap('sts-a', REQUEST);
    expect((await soap('sts-b', r.validate(token))).verdict).toBe('valid');
    await soap('sts-a', r.cancel(token));
    expect((await soap('sts-b', r.validate(token))).reason).toBe('The token was cancelled.');
  });
});
