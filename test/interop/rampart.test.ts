// Apache Rampart 1.7, whose STSClient names a token by a reference and never sends the token.
import { readFileSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../tools/servers/maven.js';
import { trusting } from '../support/java.js';
import { filesOf, serverIdentity, TLS } from '../support/pki.js';
import { verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { eventually, startSts } from '../support/sts.js';

const PROJECT = resolve('test/interop/rampart');

test('Rampart issues, validates, renews and cancels, in both versions of WS-Trust', async () => {
  const server = await serverIdentity();
  const sts = await startSts({ tls: TLS }, { files: filesOf('tls', server) });
  const classpath = [`${PROJECT}/target/classes`, readFileSync(`${PROJECT}/target/classpath`, 'utf8')].join(delimiter);
  const args = ['RampartClient', `${sts.url}/sts`, r.PAYROLL, `${PROJECT}/policy.xml`];
  const output = await run('java', [...trusting(server.cert), '-cp', classpath, ...args]);
  const printed = (step: string) => new RegExp(`^${step} (.*)$`, 'm').exec(output)![1];

  // Rampart reports neither a status nor a cancellation, so the log must.
  const requests = () => sts.log.filter(({ path }) => path === '/sts');
  await eventually(() => requests().length >= 10);
  const life = ['issue alice ok', 'validate alice ok', 'renew bob Forbidden', 'renew alice ok', 'cancel alice ok'];
  expect(requests().map(({ operation, user, result }) => `${operation} ${user} ${result}`)).toEqual([...life, ...life]);
  expect(printed('1.3 refused')).toContain('errorInRenewingToken');

  const tokens = ['2005 issued', '2005 renewed', '1.3 issued'].map(printed);
  for (const token of tokens) {
    expect(verifies(token, sts.certificate)).toBe(true);
    expect(new Xml(token)).toMatchObject({ subject: 'alice', audiences: [r.PAYROLL] });
  }
  const reasons = tokens.map(async (token) => (await sts.soap(r.validate(token))).reason);
  expect(await Promise.all(reasons)).toEqual(['renewed', 'cancelled', 'renewed'].map((how) => `The token was ${how}.`));
});
