// Requests and signatures are grouped for speed. None may wait for one that never comes, or get another's result.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { memo } from '../../libs/claim-rules/src/patterns/memo.js';
import { RequestBatcher } from '../../libs/http/src/request-batcher.js';
import { SignatureBatcher } from '../../libs/xml/src/signature-batcher.js';
import * as r from '../support/requests.js';
import { verifies } from '../support/reply.js';
import { startSts } from '../support/sts.js';

test.each([
  [1, 'ab'],
  [10, 'aaaaaaaabbbbbbbbaabb'],
])('%i requests of one turn take each step together, at most eight at a time', async (count, expected) => {
  const batcher = new RequestBatcher();
  let steps = '';
  async function request() {
    await batcher.join('');
    steps += 'a';
    await Promise.resolve();
    steps += 'b';
  }
  await Promise.all(Array.from({ length: count }, request));
  expect(steps).toBe(expected);
});

test('results are held only behind a backlog, and a job that fails takes no other with it', async () => {
  const batcher = new SignatureBatcher();
  const finish: (() => void)[] = [];
  const outcomes: string[] = [];
  for (let index = 0; index < 20; index++) {
    const job = new Promise((resolve, reject) => finish.push(() => (index === 3 ? reject : resolve)(index)));
    batcher.run(job).then(
      (value) => outcomes.push(`${index}=${value}`),
      (reason) => outcomes.push(`${index}!${reason}`),
    );
  }
  const counts = [];
  for (const next of finish) {
    next();
    await nextTurn();
    counts.push(outcomes.length);
  }
  expect([...new Set(counts)]).toEqual([0, 8, 14, 17, 19, 20]);
  expect(outcomes).toEqual(finish.map((_, index) => `${index}${index === 3 ? '!' : '='}${index}`));
});

test('each of many callers at once gets its own answer', async () => {
  const sts = await startSts();
  const callers = Array.from({ length: 90 }, (_, index) => ['alice', 'bob', 'broken'][index % 3]);
  const answers = await Promise.all(
    callers.map(async (name, index) => {
      const reply = await sts.soap(name === 'broken' ? '<broken' : r.issue(r.appliesTo(`urn:${index}`), r.login(name)));
      return reply.status === 200
        ? [reply.subject, reply.value('Audience'), verifies(reply.token, sts.certificate)]
        : reply.code;
    }),
  );
  expect(answers).toEqual(
    callers.map((name, index) => (name === 'broken' ? 'wst:InvalidRequest' : [name, `urn:${index}`, true])),
  );
});

test('a pattern is tried once on each value, however many values and patterns there are', () => {
  const [patterns, groups] = [500, 1000].map((length) => Array.from({ length }, (_, index) => ({ index })));
  let tries = 0;
  const verdicts = () =>
    patterns.map((pattern) =>
      groups.filter(({ index }) => memo.test(pattern, `group ${index}`, () => (tries++, index === pattern.index))),
    );
  expect([verdicts(), verdicts(), tries]).toEqual([...Array(2).fill(patterns.map((it) => [it])), 500_000]);
  // Enough other values to make it start anew.
  for (let index = 0; index < 70_000; index++) memo.test(patterns[0], `user ${index}`, () => true);
  expect(verdicts()).toEqual(patterns.map((it) => [it]));
});
