// Ten minutes of mixed load, at a fixed rate so that memory cannot follow the machine's speed.
// npm run soak [-- MINUTES]
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openStore } from '#lib/store';
import * as r from '../support/requests.js';
import { cleanUp } from '../support/sts.js';
import { median, memoryOf } from './figures.js';
import { rateOf } from './load.js';
import { issuing, stage, USERS, withNonces } from './stage.js';

const minutes = Number(process.argv[2] ?? 10);
const { key, start, stop } = await stage();
// Short lives, so that records expire many times over within the run.
const sts = await start({ tokenLifetimeSeconds: 10, renewAfterExpirySeconds: 0, limits: { clockSkewSeconds: 10 } });
const store: any = await openStore({ folder: join(sts.folder, 'data/store') });
const many = { ...issuing(`${sts.url}/sts`, key.cert, USERS), perSecond: 250 };

async function liveAndCancel(until: number) {
  let count = 0;
  for (; Date.now() < until; count++) {
    const pace = sleep(200);
    const { token } = await sts.soap(r.issue());
    const renewed = (await sts.soap(r.renew(token))).token;
    await sts.soap(r.cancel(renewed));
    if ((await sts.soap(r.validate(renewed))).verdict !== 'invalid') throw new Error('A cancelled token is valid');
    await sts.soap(r.issue(r.tokenType(r.SCT)));
    await sts.soap('<broken');
    await pace;
  }
  return count;
}

const rows: { memory: number; records: number }[] = [];
let written = 0;
console.log(
  '| minute | tokens a second | memory without mapped files, MB | with them | records in the store | records written so far |\n| --- | --- | --- | --- | --- | --- |',
);
for (let minute = 1; minute <= minutes; minute++) {
  const [plain, nonces, lives] = await Promise.all([
    rateOf({ ...many, connections: 8 }, 60),
    rateOf(withNonces(many), 60),
    liveAndCancel(Date.now() + 60_000),
  ]);
  written += Math.round(nonces * 60) + 4 * lives;
  rows.push({ memory: memoryOf(sts, 'RssAnon'), records: store.size() });
  console.log(
    `| ${minute} | ${Math.round(plain + nonces)} | ${rows.at(-1)!.memory} | ${memoryOf(sts, 'VmRSS')} | ${rows.at(-1)!.records} | ${written} |`,
  );
}
// A token's life, the skew after it, and two sweeps.
await sleep(30_000);
const left = store.size();
await Promise.all([store.close(), cleanUp(), stop()]);

const growth = (field: 'memory' | 'records') =>
  median(rows.slice(-3).map((row) => row[field])) / median(rows.slice(1, 4).map((row) => row[field]));
console.log(
  `The last three minutes against minutes 2 to 4: memory ${growth('memory').toFixed(2)}, records ${growth('records').toFixed(2)}`,
);
console.log(`Records left 30 s after the load: ${left}`);
process.exit(growth('memory') < 1.1 && growth('records') < 1.25 && left === 0 ? 0 : 1);
