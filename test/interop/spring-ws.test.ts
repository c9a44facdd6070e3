import { readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { run } from '../../tools/servers/maven.js';
import { identity, keyStoreOf } from '../support/pki.js';
import { Xml } from '../support/reply.js';
import { appliesTo, rst } from '../support/requests.js';
import { folderWith, startSts } from '../support/sts.js';

const TARGET = resolve('test/interop/spring-ws/target');
/** Spring-WS's name for each kind of key reference, and what its KeyInfo then holds. */
const REFERENCES = {
  DirectReference: /<wsse:Reference /,
  IssuerSerial: /X509IssuerSerial/,
  X509KeyIdentifier: /<wsse:KeyIdentifier [^>]*#X509v3"/,
  SKIKeyIdentifier: /#X509SubjectKeyIdentifier"/,
  Thumbprint: /#ThumbprintSHA1"/,
};
const CASES = Object.entries(REFERENCES).flatMap(([name, form]) =>
  [name, `${name}+STRTransform`].map((it) => [it, form] as const),
);
let folder: string;

beforeAll(async () => {
  const client = await identity('O=Example, CN=billing');
  const sts = await startSts(
    {
      trust: { callers: { certificates: ['client.crt'] } },
      endpoints: [{ path: '/x509', policy: 'certificateMixed' }],
    },
    { files: { 'client.crt': client.cert } },
  );
  folder = folderWith();
  const classpath = [`${TARGET}/classes`, readFileSync(`${TARGET}/classpath`, 'utf8')].join(delimiter);
  const args = [`${sts.url}/x509`, keyStoreOf(client), rst(appliesTo()), ...CASES.map(([name]) => name)];
  await run('java', ['-XX:+UseSerialGC', '-cp', classpath, 'SpringWsClient', ...args], folder);
});

test.each(CASES)('Spring-WS signs with %s', (name, form) => {
  const [sent, reply] = ['sent', 'reply'].map((kind) => readFileSync(join(folder, `${name}.${kind}`), 'utf8'));
  expect(/<ds:KeyInfo[^]*<\/ds:KeyInfo>/.exec(sent)![0]).toMatch(form);
  expect(sent.includes('#STR-Transform')).toBe(name.includes('+'));
  expect(new Xml(reply).value('NameID') ?? reply).toBe('CN=billing,O=Example');
});
