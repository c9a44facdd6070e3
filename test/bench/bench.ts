// npm run bench [-- --quick]. The method is in docs/performance.md.
import { availableParallelism, cpus } from 'node:os';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import * as r from '../support/requests.js';
import { cleanUp, type Sts } from '../support/sts.js';
import { againstCxf } from './against-cxf.js';
import { alternate, compare, memoryOf, rawRsaRate, spread } from './figures.js';
import { cycle, post, rateOf, warm, type Target } from './load.js';
import { sizes } from './sizes.js';
import { issuing, stage, USERS, withNonces } from './stage.js';

const quick = process.argv.includes('--quick');
const [rounds, seconds] = quick ? [3, 3] : [5, 5];
const { realm, key, start, stop } = await stage();
const redis = await new Redis(await freePort()).start();
const issuingAt = ({ url }: Sts, names?: string[]) => issuing(`${url}/sts`, key.cert, names);
const measuring = (target: Target) => () => rateOf(target, seconds);

async function coldLogins() {
  const form = (username: string) =>
    new URLSearchParams({
      grant_type: 'password',
      client_id: 'sts',
      client_secret: 'sts-secret',
      username,
      password: `${username}-password`,
    });
  const next = cycle(
    USERS.map((name) => post(realm.tokenUrl, form(name).toString(), 'application/x-www-form-urlencoded')),
  );
  const bare: Target = {
    url: realm.tokenUrl,
    next,
    check: (body) => JSON.parse(body).access_token.length,
    connections: 8,
  };
  const ours = { ...issuingAt(await start({ keycloak: { loginCacheSeconds: 0 } }), USERS), connections: 8 };
  await warm('Keycloak', ours, quick ? 2 : 4, 5);
  const rates = await alternate(rounds, {
    ours: () => rateOf(ours, 2 * seconds),
    bare: () => rateOf(bare, 2 * seconds),
  });
  compare('Issue, cache off, 64 users', rates.ours, rates.bare, 'bare password grant');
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
    `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}. Median (least to most) of ${rounds} rounds.\n`,
  );
  console.log('| measure | ours, a second | against, a second | ratio |\n| --- | --- | --- | --- |');
  const sts = await start();
  const plain = issuingAt(sts);
  const embedded = withNonces(plain);
  const onRedis = withNonces(issuingAt(await start({ store: { url: redis.url } })));
  const ecdsa = issuing(`${(await start({ signing: { algorithm: 'ecdsa' } })).url}/sts`, undefined);
  for (const target of [plain, embedded, onRedis, ecdsa]) await warm('the STS', target, 1, 3);
  const rates = await alternate(rounds, {
    plain: measuring(plain),
    raw: rawRsaRate,
    embedded: measuring(embedded),
    onRedis: measuring(onRedis),
    ecdsa: measuring(ecdsa),
  });
  compare('Issue, login cache warm', rates.plain, rates.raw, 'raw RSA-2048 on all cores');
  compare('Issue with a nonce, embedded store', rates.embedded, rates.plain, 'no nonce');
  compare('Issue with a nonce, Redis', rates.onRedis, rates.plain, 'no nonce');
  compare('Issue with ECDSA P-256', rates.ecdsa, rates.plain, 'RSA-2048');
  await coldLogins();

  const fresh = await start();
  await rateOf(issuingAt(fresh), 3 * seconds);
  const issueMemory = memoryOf(fresh);
  if (!quick) await againstCxf(fresh, key, rounds, seconds);
  console.log(
    `\nPeak memory: ${issueMemory} MB under Issue, ${memoryOf(sts)} MB with nonces${quick ? '' : `, ${memoryOf(fresh)} MB after all three comparisons with CXF`}.`,
  );
  console.log(`Start to first token: ${spread((await alternate(rounds, { start: secondsToFirstToken })).start)} s.`);
  await sizes();
} finally {
  await Promise.all([cleanUp(), redis.stop(), stop()]);
}
process.exit(0);
