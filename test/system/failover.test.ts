import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { RedisGroup } from '../../tools/servers/redis-group.js';
import * as r from '../support/requests.js';
import { eventually, folderWith, startSts } from '../support/sts.js';

const withNonce = () => r.issue('', r.login('alice', undefined, r.nonce(randomUUID())));

describe.each(['sentinel', 'cluster'] as const)('two instances on a Redis %s', (kind) => {
  async function stage() {
    const group = await new RedisGroup(kind).start();
    onTestFinished(() => group.stop());
    const settings = { issuer: 'urn:sts', dataDir: folderWith(), store: group.settings };
    return { group, pair: [await startSts(settings), await startSts(settings)] };
  }

  test('a primary that is killed under load costs 503s, and nothing that was confirmed', async () => {
    const { group, pair } = await stage();
    const [statuses, nonces, cancelled] = [new Set<number>(), [] as string[], [] as string[]];
    let [running, inARow] = [true, 0];
    const deadline = Date.now() + 90_000;
    const load = [0, 1, 0, 1].map(async (index) => {
      while (running && Date.now() < deadline) {
        const request = withNonce();
        const issued = await pair[index].soap(request);
        const ended = issued.status === 200 ? await pair[1 - index].soap(r.cancel(issued.token)) : issued;
        statuses.add(ended.status);
        if (issued.status === 200) nonces.push(request);
        if (ended.status === 200) cancelled.push(issued.token);
        inARow = ended.status === 200 ? inARow + 1 : 0;
        await sleep(10);
      }
    });
    await eventually(() => inARow > 100);
    await group.primaries[0].process!.stop('SIGKILL');
    await eventually(() => statuses.has(503));
    await eventually(() => inARow > 100, 60);
    running = false;
    await Promise.all(load);

    expect([...statuses].sort()).toEqual([200, 503]);
    for (const request of nonces) expect((await pair[0].soap(request)).code).toBe('wsse:InvalidSecurity');
    for (const token of cancelled)
      expect((await pair[1].soap(r.validate(token))).reason).toBe('The token was cancelled.');
  });

  test('a cancellation is not confirmed until a replica has it, however often it is sent', async () => {
    const { group, pair } = await stage();
    const { token } = await pair[0].soap(r.issue());
    for (const { process } of group.replicas) process!.signal('SIGSTOP');
    const replies = [await pair[0].soap(r.cancel(token)), await pair[1].soap(r.cancel(token))];
    expect([replies.map(({ status }) => status), (await pair[1].logOf(replies[1])).cause]).toEqual([
      [503, 503],
      expect.stringContaining('too few replicas'),
    ]);
    for (const { process } of group.replicas) process!.signal('SIGCONT');
    await eventually(async () => (await pair[0].soap(r.cancel(token))).status === 200);
  });
});
