import { Agent } from 'node:http';
import { OVER_THE_LIMITS } from '../support/over-the-limits.js';
import * as r from '../support/requests.js';
import { startSts } from '../support/sts.js';
import { median, memoryOf } from './figures.js';

async function millisecondsOf(send: () => Promise<{ status: number }>, status: number, times: number) {
  const spans: number[] = [];
  for (let run = 0; run < times; run++) {
    const start = performance.now();
    if ((await send()).status !== status) throw new Error(`Expected HTTP ${status}`);
    spans.push(performance.now() - start);
  }
  return spans;
}

/** How time grows with size below the limits, and what a refusal costs past them. */
export async function sizes() {
  const counts = [20, 200, 2000];
  const users = counts.map((count) => ({
    username: `has-${count}`,
    password: `has-${count}-password`,
    roles: Array.from({ length: count }, (_, index) => `role-${index}`),
  }));
  const sts = await startSts(
    {},
    { files: { 'users.json': [...users, { username: 'alice', password: 'alice-password' }] } },
  );
  const agent = new Agent({ keepAlive: true });
  const time = async (body: string) =>
    median(await millisecondsOf(() => sts.call('/sts', { body, agent }), 200, 60)).toFixed(1);
  const series = async (bodies: string[]) => {
    const times: string[] = [];
    for (const body of [...bodies, ...bodies]) times.push(await time(body));
    return times.slice(bodies.length).join(', ');
  };
  const tokens = await Promise.all(
    users.map(async ({ username }) => (await sts.soap(r.issue('', r.login(username)))).token),
  );
  const padded = (kilobytes: number) =>
    r.envelope(r.rst(), r.login(), { headers: `<a b="c">${'x'.repeat(110)}</a>`.repeat(kilobytes * 8) });
  console.log('\n| size | milliseconds for one request |\n| --- | --- |');
  console.log(`| Issue with 1, 10, 100, 1,000 kB of headers | ${await series([1, 10, 100, 1000].map(padded))} |`);
  console.log(
    `| a batch of 1, 10, 100 | ${await series([1, 10, 100].map((count) => r.envelope(r.batch(Array(count).fill(r.rst())))))} |`,
  );
  console.log(
    `| Issue for a user with 20, 200, 2,000 roles | ${await series(users.map(({ username }) => r.issue('', r.login(username))))} |`,
  );
  console.log(`| Validate of those tokens, cached | ${await series(tokens.map((token) => r.validate(token)))} |`);

  const spans: number[] = [];
  for (const { body, headers } of OVER_THE_LIMITS) {
    const bytes = body();
    spans.push(...(await millisecondsOf(() => sts.call('/sts', { body: bytes, headers }), 500, 5)));
  }
  console.log(
    `\nPast each limit, the slowest refusal took ${Math.round(Math.max(...spans))} ms. Peak memory after all these sizes: ${memoryOf(sts)} MB.`,
  );
  agent.destroy();
}
