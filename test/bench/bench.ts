// npm run bench [-- --quick] [--node PROGRAM] [--only issue,neighbours,logins,directory,browser,cxf,symmetric,sizes]. The method is in docs/performance.md.
import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { buildRelease } from '../support/release.js';
import * as r from '../support/requests.js';
import { TWENTY } from '../support/rules.js';
import { BIN, cleanUp, type Sts } from '../support/sts.js';
import { againstCxf } from './against-cxf.js';
import { browserSignIns } from './browser.js';
import { directoryLogins } from './directory.js';
import { alternate, compare, memoryOf, rawRsaRate, spread } from './figures.js';
import { rateOf, warm, type Target } from './load.js';
import { logins } from './logins.js';
import { neighbours } from './neighbours.js';
import { sizes } from './sizes.js';
import { issuing, MANY_USERS, stage, withNonces } from './stage.js';

const {
  quick,
  node: otherNode,
  only,
} = parseArgs({
  options: { quick: { type: 'boolean' }, node: { type: 'string' }, only: { type: 'string' } },
}).values;
const [rounds, seconds] = quick ? [3, 3] : [5, 4];
const wants = (part: string) => only?.split(',').includes(part) ?? !(quick && ['cxf', 'symmetric'].includes(part));
const { realm, key, start, stop } = await stage(wants('logins') ? MANY_USERS : []);
const redis = await new Redis(await freePort()).start();
const issuingAt = ({ url }: Sts) => issuing(`${url}/sts`, key.cert);
const runBy = (node = process.execPath, program = BIN) => ({ command: [node, program, 'serve'] });
const released = runBy(undefined, await buildRelease());
const otherName = otherNode && `Node ${execFileSync(otherNode, ['--version'], { encoding: 'utf8' }).trim()}`;
const memory: Record<string, number> = {};

/** Many short rounds, because these sides differ by little. A few at a time, so that none lies idle for long. */
async function againstPlain(plain: Target, sides: Record<string, [Sts, Target?]>) {
  const targets = Object.entries(sides).map(([name, [sts, target = issuingAt(sts)]]) => [name, target] as const);
  for (const [, target] of targets) await warm('the STS', target, 1, 3);
  const rates = await alternate(
    3 * rounds,
    Object.fromEntries(
      [['plain', plain] as const, ...targets].map(([name, target]) => [name, () => rateOf(target, 1)]),
    ),
  );
  for (const [name, [sts]] of Object.entries(sides)) {
    compare(name, rates[name], rates.plain, 'warm Issue');
    memory[name] = memoryOf(sts);
    await sts.process.stop();
  }
}

async function warmIssue() {
  const sts = await start();
  const plain = issuingAt(sts);
  await warm('the STS', plain, 2, 3);
  const rates = await alternate(rounds, { plain: () => rateOf(plain, seconds), raw: rawRsaRate });
  compare('Issue, login cache warm', rates.plain, rates.raw, 'raw RSA-2048 on all cores');

  const relyingParties = [
    ...Array.from({ length: 999 }, (_, index) => `https://app-${index}.example.org/`),
    r.PAYROLL,
  ].map((address) => ({ identifiers: [address] }));
  await againstPlain(plain, {
    'Issue by the last release': [await start({}, released)],
    'Issue with 20 claim rules': [
      await start(
        { relyingParties: [{ audience: r.PAYROLL, claimRules: 'twenty.rules' }] },
        { files: { 'twenty.rules': TWENTY } },
      ),
    ],
    'Issue among 1,000 parties': [await start({ relyingParties })],
  });
  const [embedded, onRedis, ecdsa] = [
    await start(),
    await start({ store: { url: redis.url } }),
    await start({ signing: { algorithm: 'ecdsa' } }),
  ];
  await againstPlain(plain, {
    'Issue with a nonce, embedded store': [embedded, withNonces(issuingAt(embedded))],
    'Issue with a nonce, Redis': [onRedis, withNonces(issuingAt(onRedis))],
    'Issue with ECDSA P-256': [ecdsa, issuing(`${ecdsa.url}/sts`, undefined)],
  });
  memory['Issue'] = memoryOf(sts);
  await sts.process.stop();
}

async function secondsToFirstToken() {
  const begun = performance.now();
  const sts = await start();
  if ((await sts.soap(r.issue())).status !== 200) throw new Error('No first token');
  const span = (performance.now() - begun) / 1000;
  await sts.process.stop();
  return span;
}

try {
  console.log(
    `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}. Median (least to most) of the rounds.\n`,
  );
  console.log('| measure | ours, a second | against, a second | ratio |\n| --- | --- | --- | --- |');
  if (wants('issue')) await warmIssue();
  if (wants('neighbours')) await neighbours(start, released, key.cert, rounds, seconds);
  if (wants('logins'))
    memory['returning users'] = await logins(realm, start, released, key.cert, rounds, 1.5 * seconds);

  if (wants('directory')) await directoryLogins(realm.settings.url, start, key.cert, rounds, 1.5 * seconds);
  if (wants('browser')) await browserSignIns(realm.settings.url, start, rounds, seconds);

  if (wants('cxf') || wants('symmetric')) {
    const setUps: Record<string, Sts> = { 'one process': await start(), workers: await start({ workers: 0 }) };
    if (otherNode)
      Object.assign(setUps, {
        [`one process on ${otherName}`]: await start({}, runBy(otherNode)),
        [`workers on ${otherName}`]: await start({ workers: 0 }, runBy(otherNode)),
      });
    await againstCxf(setUps, key, rounds, seconds, wants);
    for (const [name, sts] of Object.entries(setUps)) memory[`against CXF, ${name}`] = memoryOf(sts);
  }
  console.log(
    `\nPeak memory in MB: ${Object.entries(memory)
      .map((entry) => entry.join(': '))
      .join('; ')}.`,
  );
  if (wants('sizes')) {
    console.log(`Start to first token: ${spread((await alternate(rounds, { start: secondsToFirstToken })).start)} s.`);
    await sizes();
  }
} finally {
  await Promise.all([cleanUp(), redis.stop(), stop()]);
}
process.exit(0);
