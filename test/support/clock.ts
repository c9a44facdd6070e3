import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from './sts.js';

const PRELOAD = `const { readFileSync } = require('node:fs');
const now = () => Real.now() + Number(readFileSync(__dirname + '/offset', 'utf8'));
const Real = Date;
globalThis.Date = new Proxy(Real, {
  construct: (_, args, target) => Reflect.construct(Real, args.length > 0 ? args : [now()], target),
  get: (_, name) => (name === 'now' ? now : Real[name]),
});`;

/** A wall clock for the processes that are started with `env`. Their monotonic clock goes on as it is. */
export function wallClock() {
  const folder = folderWith({ 'clock.cjs': PRELOAD, offset: '0' });
  return {
    env: { NODE_OPTIONS: `--require ${join(folder, 'clock.cjs')}` },
    setOffset(hours: number) {
      writeFileSync(join(folder, 'next'), String(hours * 3_600_000));
      renameSync(join(folder, 'next'), join(folder, 'offset'));
    },
  };
}
