// aws-adfs posts a password to AD FS's form, and reads the roles from the page that comes back.
import { delimiter, resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { run } from '../../tools/servers/maven.js';
import { filesOf, serverIdentity, TLS } from '../support/pki.js';
import { realmForBrowsers } from '../support/sign-in.js';
import { startSts, type Sts } from '../support/sts.js';
import { AWS_ADFS, PYTHON_PACKAGES } from './install-clients.js';

const ATTRIBUTES = 'https://aws.amazon.com/SAML/Attributes';
const ACCOUNT = 'arn:aws:iam::123456789012';

const party = (passwordPost: boolean) => ({
  audience: 'urn:amazon:webservices',
  saml: { consumerUrls: ['https://aws.example.test/saml'], passwordPost },
  requireRole: 'employee',
  claims: ['awsRole', 'awsSessionName'],
});
const claims = [
  {
    name: 'awsRole',
    uri: `${ATTRIBUTES}/Role`,
    source: 'fixed',
    values: [`${ACCOUNT}:saml-provider/sts,${ACCOUNT}:role/staff`],
  },
  { name: 'awsSessionName', uri: `${ATTRIBUTES}/RoleSessionName`, source: 'username' },
];

let sts: Sts;

beforeAll(async () => {
  const port = await freePort();
  const publicUrl = `https://127.0.0.1:${port}`;
  const { settings: keycloak } = await realmForBrowsers({}, publicUrl);
  sts = await startSts(
    { port, publicUrl, tls: TLS, keycloak, claims, relyingParties: [party(true)] },
    { files: filesOf('tls', await serverIdentity()) },
  );
});

async function login(password: string) {
  const python = [`PYTHONPATH=${AWS_ADFS}${delimiter}${PYTHON_PACKAGES}`, 'no_proxy=*', 'python3'];
  const script = resolve('test/interop/python/aws_adfs_login.py');
  return JSON.parse(await run('env', [...python, script, `127.0.0.1:${sts.port}`, 'alice', password], sts.folder));
}

test('aws-adfs gets an assertion, and finds its roles in it', async () => {
  const { status, roles, response } = await login('alice-password');
  expect([status, roles]).toEqual([200, [[`${ACCOUNT}:saml-provider/sts`, `${ACCOUNT}:role/staff`]]]);
  expect(response).toMatch(/RoleSessionName"[^>]*><[^>]*>alice</);
});

test('a wrong password gets none', async () => {
  expect(await login('wrong-password')).toMatchObject({ status: 403, response: null });
});

test('nor does the right one without passwordPost', async () => {
  expect(await sts.reload({ relyingParties: [party(false)] })).toContain('Reloaded');
  expect((await login('alice-password')).response).toBeNull();
});
