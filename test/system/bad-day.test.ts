// Two instances under load, while faults come in an order that a seed decides. SEED=N npm run test:system -- bad-day
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { wallClock } from '../support/clock.js';
import { LogPipe } from '../support/log-pipe.js';
import { createRealm } from '../support/realm.js';
import * as r from '../support/requests.js';
import { eventually, folderWith, startSts } from '../support/sts.js';

const SEED = Number(process.env.SEED ?? 1);
const FAULT_MILLISECONDS = 1500;
const [HR, WIKI] = ['https://apps.example.org/hr', 'https://apps.example.org/wiki'];
const PARTIES = {
  'parties/hr.yaml': `audience: ${HR}\nrequireRole: employee\n`,
  'parties/apps.yaml': 'audiencePattern: https://apps.example.org/.*\n',
};

async function startInstance(shared: object, workers: number) {
  const [pipe, clock, port] = [new LogPipe(), wallClock(), await freePort()];
  const settings = { port, workers, ...shared, relyingPartiesFolder: 'parties' };
  const folder = folderWith();
  const start = () => startSts(settings, { folder, files: PARTIES, env: clock.env, logFile: pipe.descriptor });
  const instance = {
    pipe,
    clock,
    sts: await start(),
    text: stringify(settings),
    restart: async () => void (instance.sts = await start()),
    write(files: Record<string, string>) {
      folderWith(files, folder);
      instance.sts.process.signal('SIGHUP');
    },
  };
  return instance;
}

type Instance = Awaited<ReturnType<typeof startInstance>>;

/** Each starts a fault, and returns what ends it. */
const FAULTS: Record<string, (instance: Instance, redis: Redis) => Promise<() => unknown> | (() => unknown)> = {
  'the reader of the log exits': ({ pipe }) => (pipe.detach(), () => pipe.attach()),
  'the reader of the log stalls': ({ pipe }) => ((pipe.isStalled = true), () => (pipe.isStalled = false)),
  'the settings are cut short': ({ write, text }) => {
    write({ 'sts.yaml': text.slice(0, text.indexOf('relyingPartiesFolder')) });
    return () => write({ 'sts.yaml': text });
  },
  "a party's file breaks": ({ write }) => (
    write({ 'parties/hr.yaml': `audience: ${HR}\nrequireRo` }),
    () => write(PARTIES)
  ),
  'the clock is ahead': ({ clock }) => (clock.setOffset(2), () => clock.setOffset(0)),
  'the clock is behind': ({ clock }) => (clock.setOffset(-2), () => clock.setOffset(0)),
  'it is stopped': async ({ sts, restart }) => (await sts.process.stop(), restart),
  'a process is killed': async ({ sts: { process: server }, restart, write, text }) => {
    const { pid } = server.child;
    const [worker] = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ');
    if (!worker) return server.stop('SIGKILL').then(() => restart);
    write({ 'sts.yaml': 'a typo: [' });
    process.kill(Number(worker), 'SIGKILL');
    return () => write({ 'sts.yaml': text });
  },
  'Redis is killed': async (_, redis) => (await redis.process!.stop('SIGKILL'), () => redis.start()),
  'one address floods it with logins': ({ sts }) => {
    const guess = () => sts.soap(r.issue('', r.login(randomUUID())), '/sts', { localAddress: '127.0.0.2' });
    const flood = Promise.allSettled(Array.from({ length: 300 }, guess));
    return () => flood;
  },
};

test(`no fault gives a token without a record, admits a refused user or revives a token (seed ${SEED})`, async () => {
  const [realm, port] = [await createRealm(), await freePort()];
  const redis = await new Redis(port).start();
  onTestFinished(() => redis.stop());
  const shared = { issuer: 'urn:sts', keycloak: realm.settings, dataDir: folderWith(), store: { url: redis.url } };
  const instances = [await startInstance(shared, 1), await startInstance(shared, 2)];
  const agent = new Agent({ keepAlive: true });
  const received: string[] = [];
  const [cancelled, usedNonces, violations] = [[], [], []] as string[][];
  let [isOver, turn] = [false, 0];

  async function send(request: string) {
    const reply = await instances[turn++ % 2].sts.soap(request, '/sts', { agent }).catch(() => sleep(20, undefined));
    if (reply?.text.includes('RequestedSecurityToken')) received.push(reply.headers['x-request-id']);
    return reply;
  }
  async function mustFail(what: string, request: string) {
    const reply = await send(request);
    if (reply?.status === 200 && reply.verdict !== 'invalid') violations.push(what);
  }
  const clients = Array.from({ length: 6 }, async (_, client) => {
    for (let round = client; !isOver; round++) {
      const request = r.issue(r.appliesTo(round % 2 ? HR : WIKI), r.login('alice', undefined, r.nonce(randomUUID())));
      const reply = await send(request);
      if (reply?.status === 200) usedNonces.push(request);
      if (reply?.status === 200 && (await send(r.cancel(reply.token)))?.status === 200) cancelled.push(reply.token);
      await mustFail('bob got into HR', r.issue(r.appliesTo(HR), r.login('bob')));
      await mustFail('an unlisted audience was served', r.issue(r.appliesTo('urn:unlisted')));
      const pick = (all: string[]) => all[(round * 7919) % all.length];
      if (cancelled.length > 0) await mustFail('a cancelled token came back', r.validate(pick(cancelled)));
      if (usedNonces.length > 0) await mustFail('a nonce worked twice', pick(usedNonces));
    }
  });

  const pairs = Object.keys(FAULTS).flatMap((name) => [0, 1].map((index) => [name, index] as const));
  const [order] = fc.sample(fc.shuffledSubarray(pairs, { minLength: pairs.length }), { seed: SEED, numRuns: 1 });
  // Two at a time, one on each instance. Two of a kind would undo each other.
  const [first, second] = [0, 1].map((index) => order.filter((it) => it[1] === index).map(([name]) => name));
  try {
    for (const [index, name] of first.entries()) {
      const other = second[index];
      const undoFirst = await FAULTS[name](instances[0], redis);
      const undoSecond = name === other && /Redis/.test(name) ? undefined : await FAULTS[other](instances[1], redis);
      await sleep(FAULT_MILLISECONDS);
      await Promise.all([undoFirst(), undoSecond?.()]);
      const before = cancelled.length;
      await eventually(() => cancelled.length > before + 10, 60);
    }
  } finally {
    isOver = true;
    await Promise.all(clients);
  }

  for (const token of cancelled.filter((_, index) => index % 5 === 0))
    await mustFail('a cancelled token came back', r.validate(token));
  const lines = instances.flatMap(({ pipe }) => pipe.lines);
  const recorded = new Set(lines.filter(({ tokenId }) => tokenId).map(({ requestId }) => requestId));
  expect([[...new Set(violations)], received.filter((id) => !recorded.has(id))]).toEqual([[], []]);
  // The faults have happened, and the refusals had the causes that they should.
  for (const words of [
    /cannot be written/,
    /every audience/,
    /last good version/,
    /clock has jumped/,
    /is replaced/,
    /store failed/,
    /failedLogins/,
    /was cancelled/,
    /role employee/,
  ])
    expect(
      lines.some(({ msg, cause }) => words.test(`${msg} ${cause}`)),
      String(words),
    ).toBe(true);
});
