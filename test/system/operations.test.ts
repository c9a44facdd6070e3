import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chownSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { Redis } from '../../tools/servers/redis.js';
import { freePort, ServerProcess } from '../../tools/servers/server-process.js';
import { faultProxy } from '../support/fault-proxy.js';
import { bearer, http } from '../support/http.js';
import { filesOf, identity, serverIdentity, x509 } from '../support/pki.js';
import { startProxy } from '../support/proxy.js';
import { createRealm, user } from '../support/realm.js';
import { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { cli, eventually, folderWith, startSts } from '../support/sts.js';

const BY_CERTIFICATE = '/adfs/services/trust/13/certificatetransport';
const anonymous = () => r.envelope(r.rst(r.appliesTo()), '');

describe('behind a proxy', () => {
  test.each(['nginx', 'haproxy'] as const)(
    "the %s example forwards the client's address and certificate, and nobody's own word",
    async (kind) => {
      const [tls, card, port, farmPort] = [
        await serverIdentity(),
        await identity('CN=card'),
        await freePort(),
        await freePort(),
      ];
      const settings = {
        publicUrl: `https://localhost:${port}`,
        trustedProxies: ['127.0.0.1'],
        clientCertificateHeader: 'Ssl-Client-Cert',
        trust: { callers: { certificates: ['card.crt'] } },
      };
      const sts = await startSts(settings, { files: { 'card.crt': card.cert } });
      const farm = createServer(tls, (_, response) => response.end('the old farm')).listen(farmPort, '127.0.0.1');
      const proxy = await startProxy(kind, { port, stsPort: sts.port, farmPort, tls, callers: card });
      onTestFinished(async () => void (farm.close(), await proxy.stop('SIGKILL')));
      const call = (path: string, options = {}) =>
        http(settings.publicUrl + path, { ca: tls.cert, family: 4, localAddress: '127.0.0.5', ...options });
      const headers = { 'ssl-client-cert': card.base64, 'x-forwarded-for': '10.0.0.1' };

      const reply = new Reply(
        await call(BY_CERTIFICATE, { body: anonymous(), headers, key: card.key, cert: card.cert }),
      );
      expect([reply.subject, (await sts.logOf(reply)).source]).toEqual(['CN=card', '127.0.0.5']);
      expect(new Reply(await call(BY_CERTIFICATE, { body: anonymous(), headers })).subject).toBeUndefined();
      expect(
        (await sts.soap(anonymous(), BY_CERTIFICATE, { headers, localAddress: '127.0.0.5' })).subject,
      ).toBeUndefined();
      expect((await call('/adfs/oauth2/token')).text === 'the old farm').toBe(kind === 'nginx');
    },
  );

  test('a forwarded address counts as one client, whatever its port', async () => {
    const sts = await startSts({ trustedProxies: ['127.0.0.0/8'], limits: { failedLoginsPerMinute: 3 } });
    const from = (address: string, password: string) =>
      sts.soap(r.issue('', r.login('alice', password)), '/sts', { headers: { 'x-forwarded-for': address } });
    for (const host of ['192.0.2.5', '[2001:db8::1]']) {
      for (let port = 1; port <= 4; port++) await from(`${host}:${port}`, `wrong ${port}`);
      expect((await from(`${host}:9`, 'alice-password')).subject).toBeUndefined();
    }
    expect((await from('192.0.2.6:1', 'alice-password')).subject).toBe('alice');
  });

  test("publicUrl's path may be stripped or not, and doctor misses trustedProxies", async () => {
    const sts = await startSts({ publicUrl: 'https://example.org/sts' });
    for (const path of ['/sts', '/sts/sts', `/STS${r.ADFS13}`])
      expect((await sts.soap(r.issue(), path)).subject).toBe('alice');
    expect((await sts.call('/sts/symmetric')).text).toContain('SymmetricBinding');
    expect((await cli(['doctor'], { cwd: sts.folder })).stdout).toContain('trustedProxies');
  });

  test('an access token with 500 roles is read', async () => {
    const roles = Array.from({ length: 500 }, (_, index) => `a-role-with-a-rather-long-name-${index}`);
    const realm = await createRealm({ roles, users: [user('busy', { realmRoles: roles })] });
    const [sts, { access_token: token }] = [await startSts({ keycloak: realm.settings }), await realm.login('busy')];
    expect([token.length > 20_000, (await sts.call('/token/saml2.0', { headers: bearer(token) })).status]).toEqual([
      true,
      200,
    ]);
  });
});

describe('when things break', () => {
  test('while Keycloak is down, metrics answer a known scraper, and real Prometheus fires the alert', async () => {
    const [realm, proxy, port] = [await createRealm(), await faultProxy(), await freePort()];
    await realm.admin('PUT', '', { attributes: { frontendUrl: realm.settings.url } });
    const sts = await startSts({
      keycloak: { ...realm.settings, url: proxy.url, loginCacheSeconds: 0 },
      management: { port },
    });
    const statusFor = async (token: string) => (await sts.call('/metrics', { headers: bearer(token) })).status;
    const [first, second, stranger] = [
      await realm.login('operator'),
      await realm.login('operator'),
      await realm.login('alice'),
    ].map((it) => it.access_token);
    expect([await statusFor(first), await statusFor(stranger)]).toEqual([200, 403]);
    proxy.fault = (_, response) => response.writeHead(502).end();
    expect([await statusFor(second), await statusFor(stranger), await statusFor(`${first.slice(0, -4)}AAAA`)]).toEqual([
      200, 503, 401,
    ]);
    expect([
      (await http(`http://127.0.0.1:${port}/health/live`)).status,
      (await http(`http://127.0.0.1:${port}/sts`)).status,
    ]).toEqual([200, 404]);

    const address = `127.0.0.1:${await freePort()}`;
    const cwd = folderWith({
      'alerts.yaml': readFileSync('docker/alerts.yaml', 'utf8').replaceAll('for: 2m', 'for: 1s'),
      'config.yaml': {
        global: { scrape_interval: '2s', evaluation_interval: '1s' },
        rule_files: ['alerts.yaml'],
        scrape_configs: [{ job_name: 'keycloak-sts', static_configs: [{ targets: [`127.0.0.1:${port}`] }] }],
      },
    });
    const prometheus = new ServerProcess(
      'prometheus',
      ['--config.file=config.yaml', `--web.listen-address=${address}`, '--storage.tsdb.path=data'],
      { cwd },
    );
    onTestFinished(async () => void (await prometheus.stop('SIGKILL')));
    const firing = async () =>
      (await http(`http://${address}/api/v1/alerts`)).json.data.alerts.filter(({ state }: any) => state === 'firing');
    await prometheus.until(async () => (await firing()).length > 0, 90, 500);
    expect((await firing()).map(({ labels }: any) => labels)).toEqual([
      { alertname: 'StsDependencyDown', name: 'keycloak' },
    ]);
  });

  test.each([
    ['cut short', (file: string) => truncateSync(file, 9000)],
    ['overwritten', (file: string) => writeFileSync(file, Buffer.alloc(statSync(file).size, 7))],
  ])('a new key is a warning, and a store that is %s is named', async (_, damage) => {
    const sts = await startSts();
    await eventually(() => sts.log.find(({ level, msg }) => level === 'warn' && /new key/.test(msg)));
    for (let count = 0; count < 100; count++) await sts.soap(r.cancel((await sts.soap(r.issue())).token));
    await sts.process.stop();
    const again = await startSts({}, { folder: sts.folder });
    await eventually(() => again.log.find(({ level }) => level === 'warn'));
    await again.process.stop();
    expect(again.log.filter(({ level }) => level === 'warn').map(({ msg }) => msg)).toEqual([
      expect.stringContaining('any audience'),
    ]);
    damage(join(sts.folder, 'data/store/data.mdb'));
    expect(await cli(['serve'], { cwd: sts.folder })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('data.mdb is damaged'),
    });
  });

  test("what root makes in the service's folder belongs to the service", async () => {
    const cwd = folderWith({ 'sts.yaml': { usersFile: 'users.json' }, 'users.json': [] });
    chownSync(cwd, 65_534, 65_534);
    for (const command of ['keys add', 'keys add', 'keys promote', 'doctor']) await cli(command.split(' '), { cwd });
    const made = ['.', ...readdirSync(join(cwd, 'data'), { recursive: true, encoding: 'utf8' })];
    expect([made.length > 6, made.filter((name) => statSync(join(cwd, 'data', name)).uid !== 65_534)]).toEqual([
      true,
      [],
    ]);
  });

  test('a key that is swapped by a link, as in Kubernetes, and a changed settings file need no signal', async () => {
    const [old, renewed] = [await identity('CN=old'), await identity('CN=new')];
    const folder = folderWith({ ...filesOf('a/sts', old), ...filesOf('b/sts', renewed) });
    symlinkSync('a', join(folder, 'keys'));
    const sts = await startSts({ signing: { key: 'keys/sts.key', cert: 'keys/sts.crt' } }, { folder });
    symlinkSync('b', join(folder, 'next'));
    renameSync(join(folder, 'next'), join(folder, 'keys'));
    await eventually(async () => (await sts.soap(r.issue())).value('X509Certificate') === renewed.base64);
    const file = join(folder, 'sts.yaml');
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), relyingParties: [] }));
    expect(await eventually(async () => (await sts.soap(r.issue(r.appliesTo()))).code)).toBe('wst:InvalidScope');
  });
});

describe('Redis', () => {
  const ACL = /^ +ACL SETUSER (.*)$|^ACL SETUSER (.*)$/m
    .exec(readFileSync('docs/high-availability.md', 'utf8'))!
    .slice(1)
    .join('')
    .split(' ');
  const expectStore = async (store: object, files = {}, env = {}) => {
    const sts = await startSts({ store }, { files, env });
    await eventually(async () => (await sts.call('/health/ready')).status === 200);
    const request = r.issue('', r.login('alice', undefined, r.nonce('once')));
    expect([(await sts.soap(request)).subject, (await sts.soap(request)).subject]).toEqual(['alice', undefined]);
  };
  async function certificates() {
    const extensions = [new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: 'localhost' }])];
    const [server, client] = [await identity('CN=redis', { extensions }), await identity('CN=sts')];
    const files = { ...filesOf('redis', server), ...filesOf('client', client), 'both.crt': server.cert + client.cert };
    return { server, client, files, tls: { ca: 'redis.crt', cert: 'client.crt', key: 'client.key' } };
  }

  test("is reached through a router that picks by SNI, with a client certificate and the manual's ACL", async () => {
    const { server, client, files, tls } = await certificates();
    const redis = await new Redis(await freePort(), ['--user', ...ACL]).start();
    const router = createTlsServer({ ...server, ca: client.cert, requestCert: true }, (socket) => {
      if (socket.on('error', () => undefined).servername !== 'localhost') return void socket.destroy();
      socket.pipe(connect(redis.port, '127.0.0.1').on('error', () => undefined)).pipe(socket);
    }).listen(0, '127.0.0.1');
    await once(router, 'listening');
    onTestFinished(async () => void (router.close(), await redis.stop()));
    const password = ACL.find((word) => word.startsWith('>'))!.slice(1);
    await expectStore(
      { url: `rediss://localhost:${(router.address() as any).port}`, username: ACL[0], password, ...tls },
      files,
    );
  });

  test('a cluster over TLS may have certificates for host names only', async () => {
    const { files, tls } = await certificates();
    const [folder, plain, port] = [folderWith(files), await freePort(), await freePort()];
    const options = `--tls-port ${port} --tls-cluster yes --tls-cert-file ${folder}/redis.crt --tls-key-file ${folder}/redis.key --tls-ca-cert-file ${folder}/both.crt --cluster-enabled yes --cluster-port ${await freePort()} --cluster-announce-hostname localhost --cluster-preferred-endpoint-type hostname`;
    const redis = await new Redis(plain, options.split(' ')).start();
    onTestFinished(() => redis.stop());
    execFileSync('redis-cli', ['-p', String(plain), 'cluster', 'addslotsrange', '0', '16383']);
    await expectStore({ cluster: { addresses: [`localhost:${port}`] }, ...tls }, files);
  });

  test("the Kubernetes example's Redis takes a password file that ends in a line feed", async () => {
    const documents = parseAllDocuments(readFileSync('docker/kubernetes.yaml', 'utf8')).map((it) => it.toJS());
    const [{ command, args }] = documents.find(({ kind }) => kind === 'StatefulSet').spec.template.spec.containers;
    const [port, cwd] = [await freePort(), folderWith({ password: 'secret\n' })];
    const redis = new ServerProcess(command[0], [command[1], `${args[0]} --bind 127.0.0.1 --port ${port}`], {
      cwd,
      env: { ...process.env, REDIS_PASSWORD: 'secret\n' },
    });
    onTestFinished(async () => void (await redis.stop('SIGKILL')));
    await expectStore({ url: `redis://127.0.0.1:${port}` }, {}, { STS_STORE_PASSWORD_FILE: join(cwd, 'password') });
  });
});

test('systemd accepts the unit', () => {
  const { status, stderr } = spawnSync('systemd-analyze', ['verify', 'examples/systemd/keycloak-sts.service'], {
    encoding: 'utf8',
  });
  expect([status, stderr]).toEqual([0, '']);
});
