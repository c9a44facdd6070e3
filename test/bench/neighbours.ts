import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import * as r from '../support/requests.js';
import { folderWith, type Sts } from '../support/sts.js';
import { alternate, compare } from './figures.js';
import { percentile, rateOf, warm } from './load.js';
import { issuing, type stage } from './stage.js';

type Start = Awaited<ReturnType<typeof stage>>['start'];

/** The milliseconds that a client on an IP address of its own waits for each of its requests, sorted. */
async function quietClient(sts: Sts, noise: Promise<unknown>, keepAlive: boolean) {
  const [agent, waits, state] = [new Agent({ keepAlive }), [] as number[], { isOver: false }];
  const over = noise.finally(() => (state.isOver = true));
  while (!state.isOver) {
    const start = performance.now();
    const { status } = await sts.call('/sts', { body: r.issue(r.appliesTo()), agent, localAddress: '127.0.0.3' });
    if (status !== 200) throw new Error(`The quiet client got HTTP ${status}`);
    waits.push(performance.now() - start);
    await sleep(10);
  }
  await over;
  agent.destroy();
  return waits.sort((a, b) => a - b);
}

/** What one client's load, and a large reload, cost the others. These rows are in milliseconds. */
export async function neighbours(start: Start, released: object, certificate: string, rounds: number, seconds: number) {
  async function measure(name: string, sides: Sts[], wait: (sts: Sts) => Promise<number>) {
    const { ours, last } = await alternate(rounds, { ours: () => wait(sides[0]), last: () => wait(sides[1]) });
    compare(`${name}, in ms`, ours, last, 'the last release');
  }
  const noisy = (sts: Sts) => ({ ...issuing(`${sts.url}/sts`, certificate), connections: 300 });
  const plain = [await start(), await start({}, released)];
  for (const sts of plain) await warm('the STS', issuing(`${sts.url}/sts`, certificate), 1, 2);
  for (const [name, keepAlive] of [
    ["A quiet client's p99 beside 300 busy connections", true],
    ['The same, with a new connection each time', false],
  ] as const)
    await measure(name, plain, async (sts) =>
      percentile(await quietClient(sts, rateOf(noisy(sts), seconds), keepAlive), 0.99),
    );
  await Promise.all(plain.map((sts) => sts.process.stop()));

  const relyingParties = [
    { audience: r.PAYROLL },
    ...Array.from({ length: 4999 }, (_, index) => ({ audience: `urn:${index}`, requireRole: 'employee' })),
  ];
  const large = [
    await start({ relyingParties, watchFiles: false }),
    await start({ relyingParties, watchFiles: false }, released),
  ];
  async function reload(sts: Sts) {
    const [audience, file] = [`urn:${randomUUID()}`, `${sts.folder}/sts.yaml`];
    const settings = JSON.parse(readFileSync(file, 'utf8'));
    folderWith(
      { 'sts.yaml': JSON.stringify({ ...settings, relyingParties: [...relyingParties, { audience }] }, null, 1) },
      sts.folder,
    );
    sts.process.signal('SIGHUP');
    while ((await sts.soap(r.issue(r.appliesTo(audience)))).status !== 200) await sleep(100);
  }
  await measure('The longest wait during a reload of 5,000 parties', large, async (sts) =>
    (await quietClient(sts, reload(sts), true)).at(-1)!,
  );
  await Promise.all(large.map((sts) => sts.process.stop()));
}
