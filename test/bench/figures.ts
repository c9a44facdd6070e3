import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import type { Sts } from '../support/sts.js';

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

export function spread(values: number[]) {
  const show = (value: number) =>
    value >= 100 ? Math.round(value).toLocaleString('en') : value.toFixed(value >= 10 ? 0 : 2);
  return `${show(median(values))} (${show(Math.min(...values))} to ${show(Math.max(...values))})`;
}

/** Runs each side in turn, there and back, so that a slow minute of the machine hits all alike. */
export async function alternate<Name extends string>(
  rounds: number,
  sides: Record<Name, () => Promise<number> | number>,
) {
  const results = Object.fromEntries(Object.keys(sides).map((name) => [name, []])) as unknown as Record<Name, number[]>;
  for (let round = 0; round < rounds; round++)
    for (const name of (round % 2 ? Object.keys(sides).reverse() : Object.keys(sides)) as Name[])
      results[name].push(await sides[name]());
  return results;
}

export function compare(measure: string, ours: number[], other: number[], otherName: string) {
  console.log(
    `| ${measure} | ${spread(ours)} | ${otherName}: ${spread(other)} | ${spread(ours.map((value, round) => value / other[round]))} |`,
  );
}

export function rawRsaRate() {
  const output = execFileSync(
    'openssl',
    ['speed', '-seconds', '2', '-multi', String(availableParallelism()), 'rsa2048'],
    { encoding: 'utf8', stdio: 'pipe' },
  );
  // The first rate is that of signing, in every release's table.
  return Number(/^rsa\s+2048 bits(?:\s+[\d.]+s)+\s+([\d.]+)/m.exec(output)![1]);
}

function kilobytesOf(pid: string, field: string): number {
  if (!existsSync('/proc/self/status')) return Number(execFileSync('ps', ['-o', 'rss=', '-p', pid]));
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  const own = Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]);
  return children.map((child) => kilobytesOf(child, field)).reduce((sum, more) => sum + more, own);
}

/** Resident memory in MB: on Linux its peak, with that of any workers; elsewhere what it is now. */
export const memoryOf = ({ process: { child } }: Sts, field = 'VmHWM') =>
  Math.round(kilobytesOf(String(child.pid), field) / 1024);
