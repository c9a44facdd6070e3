import { Redis as Client } from 'ioredis';
import pLimit from 'p-limit';
import { expect, onTestFinished, test } from 'vitest';
import { Redis } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';
import { realmForBrowsers, Visitor } from '../support/sign-in.js';
import { startSts } from '../support/sts.js';

const PEOPLE = 10_000;
const SLOTS_OF_ONE_ADDRESS = 16_384;

test('ten thousand people behind one address can be signing in at once, and strangers cannot fill the store', async () => {
  const port = await freePort();
  const [realm, redis] = await Promise.all([realmForBrowsers(), new Redis(port).start()]);
  const client = new Client(redis.url);
  onTestFinished(() => (client.disconnect(), redis.stop()));
  const relyingParties = [{ audience: 'urn:crm', replyUrls: ['https://crm.example.org/'] }];
  const sts = await startSts({ keycloak: realm.settings, store: { url: redis.url }, relyingParties });
  const wctxOf = (number: number) => String(number).padEnd(500, 'x');
  const signIn = (number: number) => `${sts.url}/adfs/ls/?wa=wsignin1.0&wtrealm=urn:crm&wctx=${wctxOf(number)}`;
  const waiting = async () => (await client.keys('*pending*')).length;
  const limit = pLimit(16);
  const begin = (count: number, visitor = new Visitor()) =>
    Promise.all(
      Array.from({ length: count }, (_, number) => limit(async () => (await visitor.get(signIn(number))).location)),
    );

  const visitor = new Visitor();
  await visitor.through(signIn(0));
  expect(await waiting()).toBe(0);
  const locations = await begin(PEOPLE, visitor);
  expect(await waiting()).toBe(PEOPLE);
  for (const number of [0, 1, 5000, PEOPLE - 1])
    expect((await visitor.through(locations[number])).fields.wctx).toBe(wctxOf(number));
  expect(await waiting()).toBe(PEOPLE - 4);

  await begin(7000);
  expect(await waiting()).toBeLessThanOrEqual(SLOTS_OF_ONE_ADDRESS);
  expect((await new Visitor().through(signIn(1))).fields.wctx).toBe(wctxOf(1));
});
