import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { createClientAsync, WSSecurity } from 'soap';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startJava } from '../support/java.js';
import { filesOf, serverIdentity, TLS, type Identity } from '../support/pki.js';
import { createRealm } from '../support/realm.js';
import { Reply, Xml } from '../support/reply.js';
import { ADFS13, appliesTo, issue, PAYROLL, T13 } from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';
import { NODE_PACKAGES, PYTHON_PACKAGES } from './install-clients.js';

const installed = createRequire(join(NODE_PACKAGES, 'index.js'));
const REFUSED = 'The caller could not be authenticated.';

let java: ReturnType<typeof startJava>;
let server: Identity;
let plain: Sts;
const secure: Record<string, Sts> = {};

beforeAll(async () => {
  java = startJava('-XX:TieredStopAtLevel=1');
  server = await serverIdentity();
  const keycloak = (await createRealm()).settings;
  const options = { files: filesOf('tls', server) };
  plain = await startSts(
    { keycloak, usersFile: 'digest.json' },
    { files: { 'digest.json': [{ username: 'legacy', password: 'legacy-password' }] } },
  );
  secure['13'] = await startSts({ keycloak, tls: TLS, domains: ['CORP'] }, options);
  secure['2005'] = await startSts({ keycloak, tls: TLS, endpoints: [{ path: ADFS13, enabled: false }] }, options);
});
afterAll(() => java.stop());

async function python(script: string, ...args: string[]) {
  const { stdout } = await promisify(execFile)('python3', [`test/interop/python/${script}`, ...args], {
    env: { ...process.env, PYTHONPATH: PYTHON_PACKAGES },
  });
  return JSON.parse(stdout);
}

async function expectToken(xml: string, sts: Sts, subject = 'alice') {
  expect(await java.call('verify', { xml, certificate: sts.certificate })).toEqual({ verified: 'true' });
  expect(new Xml(xml).subject).toBe(subject);
}

describe.each(['13', '2005'])('from our MEX over TLS, in WS-Trust %s', (version) => {
  const mex = () => `${secure[version].url}/adfs/services/trust/mex`;
  const expectVersion = () =>
    expect(secure[version].log.at(-1)!.path).toBe(`/adfs/services/trust/${version}/usernamemixed`);
  const msalPython = (password: string) =>
    python('msal_login.py', mex(), join(secure[version].folder, 'tls.crt'), 'alice@example.org', password);

  /** Plays Entra ID, and returns the form that MSAL4J brings to it. Its MEX parser works once in a JVM. */
  async function msalJava(password: string) {
    let form = new URLSearchParams();
    const entra = createServer(server, async (request, response) => {
      if (request.method === 'POST') form = new URLSearchParams(await text(request));
      const realm = {
        account_type: 'Federated',
        federation_protocol: 'WSTrust',
        federation_metadata_url: mex(),
        cloud_audience_urn: 'urn:federation:MicrosoftOnline',
      };
      const answer =
        request.method === 'POST' ? { access_token: 'granted', token_type: 'Bearer', expires_in: 60 } : realm;
      response.setHeader('content-type', 'application/json').end(JSON.stringify(answer));
    }).listen(0, '127.0.0.1');
    await once(entra, 'listening');
    const jvm = startJava('-XX:TieredStopAtLevel=1');
    onTestFinished(async () => void (await Promise.all([jvm.stop(), entra.close()])));
    await jvm.call('msal', {
      authority: `https://localhost:${(entra.address() as any).port}/test`,
      ca: server.cert,
      user: 'alice@example.org',
      password,
    });
    return form;
  }

  test('MSAL for Python gets a token and passes it on', async () => {
    const { grant, token } = await msalPython('alice-password');
    expect(grant).toBe('urn:ietf:params:oauth:grant-type:saml1_1-bearer');
    expectVersion();
    await expectToken(token, secure[version]);
  });

  test('MSAL for Python reads a fault', async () => {
    expect((await msalPython('wrong')).fault).toMatch(/could not be authenticated.*wsse:FailedAuthentication/);
  });

  test('MSAL for Java gets a token and passes it on', async () => {
    const form = await msalJava('alice-password');
    expect(form.get('grant_type')).toBe('urn:ietf:params:oauth:grant-type:saml1_1-bearer');
    expectVersion();
    await expectToken(Buffer.from(form.get('assertion')!, 'base64').toString(), secure[version]);
  });

  test('MSAL for Java reads a fault', async () => {
    await expect(msalJava('wrong')).rejects.toThrow(/FailedAuthentication.*could not be authenticated/);
  });
});

describe('zeep, generated from the WSDL', () => {
  const zeep = (...args: string[]) => python('zeep_issue.py', `${plain.url}/sts?wsdl`, ...args);

  test.each(['UT_Port', 'UT_Port_Soap12'])('gets a token at %s', async (port) => {
    await expectToken((await zeep(port, 'alice', 'alice-password', 'text')).token, plain);
  });

  test('gets a token with a digest', async () => {
    await expectToken((await zeep('UT_Port', 'legacy', 'legacy-password', 'digest')).token, plain, 'legacy');
  });

  test('reads a fault', async () => {
    expect(await zeep('UT_Port', 'alice', 'wrong', 'text')).toEqual({ fault: REFUSED });
  });
});

describe('node soap, generated from the WSDL', () => {
  async function ask(password: string) {
    const client = await createClientAsync(`${plain.url}/sts?wsdl`);
    client.setSecurity(new WSSecurity('alice', password, { mustUnderstand: true }));
    return client.IssueAsync({ RequestType: `${T13}/Issue` });
  }

  test('gets a token', async () => {
    const [result, raw] = await ask('alice-password');
    expect(JSON.stringify(result)).toContain('employee');
    await expectToken(new Reply({ status: 200, headers: {}, text: raw }).token, plain);
  });

  test('reads a fault', async () => {
    await expect(ask('wrong')).rejects.toThrow(`wsse:FailedAuthentication: ${REFUSED}`);
  });
});

test("node-sp-auth's AD FS helper gets a token for DOMAIN\\user", async () => {
  const { AdfsHelper } = installed('node-sp-auth/lib/src/utils/AdfsHelper');
  const { value, notAfter } = await AdfsHelper.getSamlAssertion({
    username: 'CORP\\alice',
    password: 'alice-password',
    adfsUrl: secure['13'].url,
    relyingParty: PAYROLL,
  });
  expect(Date.parse(notAfter)).toBeGreaterThan(Date.now());
  await expectToken(value, secure['13']);
});

test('node-saml accepts our SAML 2.0, and refuses it once it is changed', async () => {
  const { SAML } = installed('@node-saml/node-saml');
  const provider = new SAML({
    callbackUrl: PAYROLL,
    issuer: PAYROLL,
    idpCert: plain.certificate,
    wantAuthnResponseSigned: false,
  });
  const accept = (assertion: string) => {
    const response = `<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" Version="2.0">${assertion}</p:Response>`;
    return provider.validatePostResponseAsync({ SAMLResponse: Buffer.from(response).toString('base64') });
  };
  const { token } = await plain.soap(issue(appliesTo()));
  expect((await accept(token)).profile).toMatchObject({
    nameID: 'alice',
    'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/role': 'employee',
  });
  await expect(accept(token.replace('>employee<', '>manager<'))).rejects.toThrow('Invalid signature');
});
