import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { adminToken, importRealm } from '../../tools/servers/keycloak.js';
import { freePort } from '../../tools/servers/server-process.js';
import { KEYCLOAK_URL, noKeycloak } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import { issue, login } from '../support/requests.js';
import { BIN, cli, folderWith, startSts, type Sts } from '../support/sts.js';

const WORDS = 'Account is not fully set up';

// The calls are those of Keycloak's console, with its defaults.
describe.skipIf(noKeycloak)('a realm, a user and a role, as the console makes them', () => {
  const realm = `first-${randomUUID().slice(0, 8)}`;
  const cwd = folderWith();
  let port: number;
  let anna: string;
  let sts: Sts;

  async function admin(method: string, path: string, body?: unknown) {
    const headers = { authorization: `Bearer ${await adminToken(KEYCLOAK_URL)}`, 'content-type': 'application/json' };
    const url = `${KEYCLOAK_URL}/admin/realms/${realm}${path}`;
    const response = await fetch(url, { method, headers, body: JSON.stringify(body) });
    expect(response.ok).toBe(true);
    return method === 'GET' ? response.json() : undefined;
  }
  const setPassword = (temporary: boolean) =>
    admin('PUT', `${anna}/reset-password`, { type: 'password', value: 'anna-password', temporary });
  const setup = () =>
    cli(['setup', '--keycloak-url', KEYCLOAK_URL, '--realm', realm, '--public-url', `http://127.0.0.1:${port}`], {
      cwd,
      input: 'password',
    });
  const getToken = () => cli(['token', 'get', '--url', `${sts.url}/sts`, '--user', 'anna'], { input: 'anna-password' });
  const logIn = (password?: string, at = sts) => at.soap(issue('', login('anna', password)));
  const cause = async (at = sts) => (await at.logOf(await logIn(undefined, at))).cause;
  const unfinished = async () =>
    (await cli(['doctor', '--json'], { cwd })).json.findings.filter(
      ({ check }: any) => check === 'unfinished accounts',
    );

  beforeAll(async () => {
    port = await freePort();
    await importRealm(KEYCLOAK_URL, { realm, enabled: true });
  });

  test('setup says what the first user will need, and how to get a token', async () => {
    const { code, stdout } = await setup();
    expect([code, stdout]).toEqual([0, expect.stringContaining(WORDS)]);
    expect(stdout).toContain('fill in email, firstName, lastName, and set a password with Temporary off');
    expect(stdout).toContain(`token get --url http://127.0.0.1:${port}/sts`);
  });

  test('setup, the log and token tell what the user lacks, and the fault does not', async () => {
    await admin('POST', '/users', { username: 'anna', enabled: true, emailVerified: false, requiredActions: [] });
    anna = `/users/${(await admin('GET', '/users?username=anna'))[0].id}`;
    await setPassword(true);
    await admin('POST', '/roles', { name: 'clerk' });
    await admin('POST', `${anna}/role-mappings/realm`, [await admin('GET', '/roles/clerk')]);

    const { stdout } = await setup();
    expect(stdout).toMatch(`"${WORDS}", because the password is temporary: anna.`);
    expect(stdout).toMatch(`"${WORDS}", because the account lacks Email, First name, Last name: anna.`);

    sts = await startSts({ port }, { command: [process.execPath, BIN, 'serve', '--config', join(cwd, 'sts.yaml')] });
    expect(await cause()).toContain(
      `${WORDS}: the password is temporary; the account lacks Email, First name, Last name. In Keycloak's console, open the user: ` +
        'under Credentials, reset the password with Temporary off; under Details, fill in Email, First name, Last name.',
    );
    const [right, wrong] = [await logIn(), await logIn('wrong')];
    const withoutId = ({ text, headers }: typeof right) => text.replaceAll(headers['x-request-id'], '');
    expect(withoutId(right)).toBe(withoutId(wrong));
    expect((await sts.logOf(wrong)).cause).not.toContain('temporary');
    expect(await getToken()).toMatchObject({ code: 1, stderr: expect.stringContaining(WORDS) });
    expect(readFileSync('docs/troubleshooting.md', 'utf8')).toContain(WORDS);
  });

  test('an STS that may not read users names the usual causes', async () => {
    const blind = await startSts({ keycloak: { url: KEYCLOAK_URL, realm } });
    expect(await cause(blind)).toContain(`${WORDS}. Usual causes are a temporary`);
  });

  test('each cure counts at once, and the last one gives a token with the role', async () => {
    await setPassword(false);
    await admin('PUT', anna, { email: 'anna@example.org', firstName: 'Anna' });
    expect(await cause()).toContain(`${WORDS}: the account lacks Last name. `);
    expect(await unfinished()).toMatchObject([{ level: 'warning', fix: expect.stringContaining('fill in Last name') }]);

    await admin('PUT', anna, { email: 'anna@example.org', firstName: 'Anna', lastName: 'Test' });
    const token = new Xml((await getToken()).stdout);
    expect(token.value('NameID')).toBe('anna');
    expect(token.all('AttributeValue').map(({ textContent }: any) => textContent)).toContain('clerk');
  });

  test('a realm that verifies addresses has a cure of its own', async () => {
    const [uncached, details] = ['anna@example.org', await admin('GET', anna)];
    const logInByAddress = () => sts.soap(issue('', login(uncached, 'anna-password')));
    await admin('PUT', '', { verifyEmail: true });
    expect((await sts.logOf(await logInByAddress())).cause).toContain(
      'switch on Email verified, and remove VERIFY_EMAIL',
    );
    await admin('PUT', anna, { ...details, emailVerified: true, requiredActions: [] });
    expect((await logInByAddress()).subject).toBe('anna');
    await admin('PUT', '', { verifyEmail: false });
  });

  test('without Verify Profile, no field is missed', async () => {
    const action = '/authentication/required-actions/VERIFY_PROFILE';
    await admin('PUT', action, { ...(await admin('GET', action)), enabled: false });
    await admin('POST', '/users', {
      username: 'ben',
      enabled: true,
      credentials: [{ type: 'password', value: 'ben-password' }],
    });
    expect((await sts.soap(issue('', login('ben')))).subject).toBe('ben');
    expect(await unfinished()).toMatchObject([{ level: 'ok' }]);
  });

  test("doctor finds that the STS has Keycloak's port", async () => {
    const { code, stdout } = await cli(['doctor'], { cwd, env: { STS_PORT: new URL(KEYCLOAK_URL).port } });
    expect([code, stdout]).toEqual([1, expect.stringContaining('FAIL  port: Keycloak listens on port')]);
  });
});
