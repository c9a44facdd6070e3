import { constants, privateDecrypt } from 'node:crypto';
import { resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { startJava } from '../support/java.js';
import { identity, keyStoreOf, type Identity } from '../support/pki.js';
import { createRealm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import { appliesTo, PAYROLL, rst, SAML11, SAML2, validate } from '../support/requests.js';
import { eventually, startSts, type Sts } from '../support/sts.js';

const SUITES = ['Basic128', 'Basic256', 'Basic128Sha256', 'Basic256Sha256'];
const VARIANTS = ['symmetric', 'asymmetric'].flatMap((policy) =>
  SUITES.flatMap((algorithmSuite) =>
    [false, true].map((encryptBeforeSigning) => ({
      path: `/${policy}/${algorithmSuite}/${encryptBeforeSigning ? 'encrypt-first' : 'sign-first'}`,
      policy,
      algorithmSuite,
      encryptBeforeSigning,
      encryptSignature: algorithmSuite.includes('256Sha256') || algorithmSuite === 'Basic128',
      signatureConfirmation: algorithmSuite !== 'Basic256',
    })),
  ),
);
const PORTS = [
  ['UT_Port', '/sts'],
  ['Symmetric_Port', '/sts/symmetric'],
  ['Asymmetric_Port', '/sts/asymmetric'],
];

let java: ReturnType<typeof startJava>;
let sts: Sts;
let caller: Identity;
let service: Identity;
let serviceUrl: string;
let common: Record<string, string>;

beforeAll(async () => {
  java = startJava('-XX:TieredStopAtLevel=1');
  const realm = await createRealm();
  [caller, service] = await Promise.all([identity('O=Example, CN=alice'), identity('CN=payroll')]);
  serviceUrl = `http://127.0.0.1:${await freePort()}/payroll`;
  sts = await startSts(
    {
      keycloak: realm.settings,
      endpoints: VARIANTS,
      trust: { callers: { certificates: ['caller.crt'], mapToUser: 'cn' } },
      relyingParties: [{ audience: PAYROLL, certificate: 'service.crt' }, { audience: serviceUrl }],
    },
    { files: { 'caller.crt': caller.cert, 'service.crt': service.cert } },
  );
  common = {
    user: 'alice',
    password: 'alice-password',
    keyStore: keyStoreOf(caller),
    stsCertificate: sts.certificate,
    appliesTo: PAYROLL,
  };
});
afterAll(() => java.stop());

const cxf = (command: string, port: string, path: string, more: object = {}) =>
  java.call(command, { ...common, port, wsdl: `${sts.url}${path}?wsdl`, ...more });

async function expectAlice(token: string) {
  expect(await java.call('verify', { xml: token, certificate: sts.certificate })).toEqual({ verified: 'true' });
  expect(new Xml(token)).toMatchObject({ subject: 'alice', audiences: [PAYROLL], claims: { role: ['employee'] } });
}

describe.each(PORTS)("CXF's STSClient on %s", (port, path) => {
  describe.each([SAML2, SAML11])('%s', (tokenType) => {
    test('gets a bearer token', async () => {
      const { token } = await cxf('issue', port, path, { tokenType });
      await expectAlice(token);
      expect(token).toContain(':cm:bearer');
    });

    test('gets a symmetric-key token, and computes the key that the relying party unwraps', async () => {
      const { token, secret } = await cxf('issue', port, path, { tokenType, keyType: 'SymmetricKey' });
      await expectAlice(token);
      const wrapped = Buffer.from(new Xml(token).value('CipherValue')!, 'base64');
      expect(
        privateDecrypt({ key: service.key, padding: constants.RSA_PKCS1_OAEP_PADDING }, wrapped).toString('base64'),
      ).toBe(secret);
    });

    test('gets a public-key token', async () => {
      const { token } = await cxf('issue', port, path, { tokenType, keyType: 'PublicKey' });
      await expectAlice(token);
      expect(new Xml(token).value('SubjectConfirmation')).toContain(caller.base64);
    });
  });

  test('issues, validates, renews and cancels', async () => {
    const { token, statuses } = await cxf('lifecycle', port, path);
    await expectAlice(token);
    expect(statuses).toBe('valid invalid valid true invalid');
  });
});

test('CXF gets a token for a bare key value', async () => {
  const { token } = await cxf('issue', 'UT_Port', '/sts', { keyType: 'PublicKey', keyValue: 'true' });
  await expectAlice(token);
  expect(token).toContain('RSAKeyValue');
});

test('CXF speaks SOAP 1.2 at the second port', async () => {
  await expectAlice((await cxf('issue', 'Symmetric_Port_Soap12', '/sts/symmetric')).token);
});

test.each(VARIANTS)('CXF follows the policy of $path', async ({ path, policy }) => {
  await expectAlice((await cxf('issue', policy === 'symmetric' ? 'Symmetric_Port' : 'Asymmetric_Port', path)).token);
});

test.each(PORTS.slice(0, 2))('CXF reads the fault for a wrong password on %s', async (port, path) => {
  await expect(cxf('issue', port, path, { password: 'wrong' })).rejects.toThrow(
    'The caller could not be authenticated.',
  );
});

async function expectConversation({ log }: Sts, ...operations: string[]) {
  await eventually(() => log.find(({ operation, path }) => operation === 'cancel' && path === '/sts/conversation'));
  const lines = log.filter(({ path }) => path === '/sts/conversation');
  expect(lines.map(({ operation, result }) => `${operation} ${result}`)).toEqual(
    operations.map((name) => `${name} ok`),
  );
  expect(lines.at(-1)!.targetId).toBe(lines[0].tokenId);
}

test("CXF's STSClient runs a secure conversation, and cancels it", async () => {
  await expectAlice((await cxf('conversation', 'Conversation_Port', '/sts/conversation')).token);
  await expectConversation(sts, 'issue', 'issue', 'issue', 'cancel');
});

test("CXF's automatic cancel works once cancelNeedsProof is off", async () => {
  const lenient = await startSts({ secureConversation: { cancelNeedsProof: false } });
  const more = {
    wsdl: `${lenient.url}/sts/conversation?wsdl`,
    stsCertificate: lenient.certificate,
    request: rst(appliesTo()),
  };
  expect((await cxf('dispatch', 'Conversation_Port', '', more)).token).toContain('>alice<');
  await expectConversation(lenient, 'issue', 'issue', 'cancel');
});

test("a CXF service reads the user's role from a holder-of-key token that its client got under the symmetric binding", async () => {
  const more = {
    serviceUrl,
    serviceWsdl: resolve('test/interop/java/payroll.wsdl'),
    serviceKeyStore: keyStoreOf(service),
    serviceCertificate: service.cert,
  };
  const { reply } = await cxf('story', 'Symmetric_Port', '/sts/symmetric', more);
  expect(new Xml(reply).value('answer')).toBe('alice employee=true manager=false');
  expect(sts.log.at(-1)).toMatchObject({ path: '/sts/symmetric', user: 'alice', audience: serviceUrl, result: 'ok' });
});

test.each([SAML2, SAML11])('%s of the CXF STS validates here once we have its key and its name', async (type) => {
  const keyStore = keyStoreOf(service);
  const url = `http://127.0.0.1:${await freePort()}`;
  await java.call('sts', {
    url,
    keyStore,
    password: 'alice-password',
    UT: `${sts.url}/sts?wsdl`,
    Symmetric: `${sts.url}/sts/symmetric?wsdl`,
  });
  const { token } = await java.call('issue', { ...common, port: 'UT_Port', wsdl: `${url}/UT?wsdl`, tokenType: type });
  const heir = await startSts({ issuer: 'cxf', signing: { pkcs12: keyStore, password: 'changeit' } });
  expect([(await heir.soap(validate(token, appliesTo()))).reason, (await sts.soap(validate(token))).verdict]).toEqual([
    'The token is valid.',
    'invalid',
  ]);
});
