import { openSync, readFileSync, truncateSync } from 'node:fs';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { basic } from '../support/http.js';
import { LogPipe } from '../support/log-pipe.js';
import * as r from '../support/requests.js';
import { BIN, eventually, folderWith, startSts, type Sts } from '../support/sts.js';

const MEGABYTE = 1024 * 1024;
const withFileLimit = (kilobytes: number) => [
  'bash',
  '-c',
  `ulimit -S -f ${kilobytes}; exec "$0" "$1" serve`,
  process.execPath,
  BIN,
];
const linesIn = (text: string) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const health = async (sts: Sts) => [(await sts.call('/health/live')).status, (await sts.call('/health/ready')).status];

/** The ids of the requests that got a token, until the first is refused. */
async function issueUntilRefused(sts: Sts) {
  const served: string[] = [];
  for (let round = 0; round < 500; round++) {
    const replies = await Promise.all([1, 2, 3, 4].map(() => sts.soap(r.issue())));
    served.push(...replies.filter(({ status }) => status === 200).map(({ headers }) => headers['x-request-id']));
    const refused = replies.find(({ status }) => status !== 200);
    if (!refused) continue;
    expect([refused.status, refused.headers['retry-after'], refused.text.includes('Assertion')]).toEqual([
      503,
      '5',
      false,
    ]);
    return served;
  }
  return expect.fail('No request was refused.');
}

const recorded = (lines: Record<string, any>[]) =>
  lines.filter(({ tokenId }) => tokenId).map(({ requestId }) => requestId);

async function expectRecovery(sts: Sts) {
  await expect.poll(() => health(sts), { timeout: 10_000 }).toEqual([200, 200]);
  await eventually(async () => (await sts.soap(r.issue())).status === 200);
}

test.each([1, 2])('when the reader of the log exits, %i worker(s) refuse until another comes', async (workers) => {
  const pipe = new LogPipe();
  const sts = await startSts({ workers }, { logFile: pipe.descriptor });
  const { token } = await sts.soap(r.issue());
  pipe.detach();
  await expect.poll(() => health(sts), { timeout: 10_000 }).toEqual([200, 503]);
  expect(await issueUntilRefused(sts)).toEqual([]);
  const [rest, cancel] = [await sts.call('/token/jwt', { headers: basic('alice') }), await sts.soap(r.cancel(token))];
  expect([rest.status, cancel.status]).toEqual([503, 503]);

  pipe.attach();
  await expectRecovery(sts);
  await eventually(async () => (await sts.soap(r.validate(token))).verdict === 'valid');
  await eventually(() => pipe.lines.find(({ requestId }) => requestId === rest.headers['x-request-id']));
  expect(pipe.lines.map(({ msg }) => msg).join()).toMatch(
    /cannot be written: its reader has gone.*can be written again/,
  );
});

test('a reader that stalls holds up no health probe, and every token has its record', async () => {
  const pipe = new LogPipe();
  const sts = await startSts({}, { logFile: pipe.descriptor });
  pipe.isStalled = true;
  const served = await issueUntilRefused(sts);
  await expect.poll(() => health(sts)).toEqual([200, 503]);
  expect(recorded(pipe.lines).sort()).toEqual(served.sort());
  pipe.isStalled = false;
  await expectRecovery(sts);
});

test('a full disk costs no record, and cutting the file makes room', async () => {
  const earlier = `${JSON.stringify({ msg: 'x'.repeat(MEGABYTE - 4000) })}\n`;
  const file = join(folderWith({ log: earlier }), 'log');
  const sts = await startSts({}, { logFile: openSync(file, 'a'), command: withFileLimit(1024) });
  const served = await issueUntilRefused(sts);
  await expect.poll(() => health(sts)).toEqual([200, 503]);
  const whole = readFileSync(file, 'utf8').split('\n').slice(0, -1).join('\n');
  expect([served.length > 0, recorded(linesIn(whole)).sort()]).toEqual([true, served.sort()]);
  truncateSync(file);
  await expectRecovery(sts);
  expect(linesIn(readFileSync(file, 'utf8')).map(({ msg }) => msg)).toContainEqual(
    expect.stringContaining('size limit'),
  );
});

test('the half line on a full disk spoils no line that another process writes after it', async () => {
  const file = join(folderWith({ log: `${JSON.stringify({ msg: 'x'.repeat(MEGABYTE - 4000) })}\n` }), 'log');
  const first = await startSts({}, { logFile: openSync(file, 'a'), command: withFileLimit(1024) });
  const served = await issueUntilRefused(first);
  await first.process.stop();
  const second = await startSts({}, { logFile: openSync(file, 'a') });
  served.push((await second.soap(r.issue())).headers['x-request-id']);
  expect(recorded(linesIn(readFileSync(file, 'utf8'))).sort()).toEqual(served.sort());
});

test("workers that share a pipe with a slow reader do not write into each other's long records", async () => {
  const pipe = new LogPipe();
  const sts = await startSts({ workers: 2 }, { logFile: pipe.descriptor });
  await eventually(() => pipe.lines.filter(({ msg }) => /Listening/.test(msg)).length === 2);
  pipe.isStalled = true;
  const [batch, ids] = [r.envelope(r.batch(Array(100).fill(r.rst()))), [] as string[]];
  for (let refusals = 0; refusals < 4;) {
    const { status, text } = await sts.soap(batch);
    ids.push(...[...text.matchAll(/Assertion [^>]*\bID="([^"]+)"/g)].map(([, id]) => id));
    if (status !== 200) refusals++;
  }
  [pipe.isStalled, pipe.bytesPerRead] = [false, 100];
  await eventually(() => pipe.lines.filter(({ msg }) => /can be written again/.test(msg)).length >= 2, 60);
  const logged = new Set(pipe.lines.flatMap(({ requestId, tokenId }) => (requestId && tokenId?.split(' ')) || []));
  expect([ids.length >= 100, ids.filter((id) => !logged.has(id))]).toEqual([true, []]);
  // Who writes first is chance. PIPE_BUF in pipe(7) is what rules it out.
  expect(Math.max(...pipe.lines.map((line) => JSON.stringify(line).length))).toBeLessThan(4096);
});

test('standard error tells that the log cannot be written', async () => {
  const pipe = new LogPipe();
  const errors = join(folderWith(), 'errors');
  const command = ['bash', '-c', 'exec "$0" "$1" serve 2>>"$2"', process.execPath, BIN, errors];
  const sts = await startSts({}, { logFile: pipe.descriptor, command });
  pipe.detach();
  expect((await sts.soap(r.issue())).status).toBe(503);
  expect(linesIn(readFileSync(errors, 'utf8'))).toMatchObject([{ msg: expect.stringContaining('reader has gone') }]);
});

test("a store that cannot grow is named with its cause, and the libraries' words are JSON too", async () => {
  const sts = await startSts({}, { command: withFileLimit(128) });
  const withNonce = () => sts.soap(r.issue('', r.login('alice', undefined, r.nonce(randomUUID()))));
  const refused = await eventually(
    async () => (await Promise.all(Array.from({ length: 20 }, withNonce))).find(({ status }) => status === 503),
    60,
  );
  expect((await sts.logOf(refused)).cause).toMatch(/data.store: it cannot be written.*limit on file size/);
  await eventually(() => sts.log.find(({ level, msg }) => level === 'error' && msg));
  await sts.process.stop();
  expect(() => linesIn(sts.process.output.replace(/^.*/, ''))).not.toThrow();
});

test("Node's warnings and a crash are JSON, and show no object's contents", async () => {
  const preload = `process.on('SIGUSR2', () => {
    process.emitWarning('a library warns');
    console.log('a library prints', { password: 'secret' });
    setTimeout(() => { throw new Error('a library fails'); }, 50);
  });`;
  const sts = await startSts({}, { files: { 'noisy.cjs': preload }, env: { NODE_OPTIONS: '--require ./noisy.cjs' } });
  sts.process.signal('SIGUSR2');
  expect(await sts.process.exited).toBe(1);
  expect(JSON.stringify(linesIn(sts.process.output))).toMatch(/"a library prints".*a library warns.*a library fails/);
});

test('a connection that never becomes a request is logged, once for its kind', async () => {
  const sts = await startSts();
  for (let count = 0; count < 3; count++)
    await new Promise((closed) => connect(sts.port, '127.0.0.1').end('no HTTP\r\n\r\n').resume().on('close', closed));
  await sts.logOf(await sts.soap(r.issue()));
  expect(sts.log.filter(({ msg }) => /127.0.0.1 was refused: its HTTP/.test(msg))).toHaveLength(1);
});

test('the record of a batch has the subject and the audience of each token', async () => {
  const sts = await startSts();
  const forBob = `<t:OnBehalfOf>${r.login('bob')}</t:OnBehalfOf>`;
  const requests = [r.rst(r.appliesTo('urn:wiki') + forBob), r.rst(r.appliesTo('urn:a>b'))];
  const reply = await sts.soap(r.envelope(r.batch(requests), r.login('gateway')));
  expect((await sts.logOf(reply)).batch).toBe('bob>urn:wiki gateway>urn:a%3Eb');
});
