import { isDeepStrictEqual } from 'node:util';
import type { TokenFacts } from './describe-token.js';

// The instants in one token are read from the clock one after the other, and may be cut to seconds.
const SLACK_SECONDS = 1;

export interface Difference {
  readonly what: string;
  readonly old: TokenFacts[string] | null;
  readonly new: TokenFacts[string] | null;
}

/** What is not opened counts as a difference: nothing is shown to be alike. */
export function compareTokens(old: TokenFacts, ours: TokenFacts): Difference[] {
  const names = Object.keys({ ...old, ...ours });
  const isHidden = (name: string): boolean => names.includes('unopened') && name !== 'encryption';
  return names
    .filter((name) => {
      const [left, right] = [old[name], ours[name]];
      if (isHidden(name)) return name === 'unopened';
      return typeof left === 'number' && typeof right === 'number'
        ? Math.abs(left - right) > SLACK_SECONDS
        : !isDeepStrictEqual(left, right);
    })
    .map((what) => ({ what, old: old[what] ?? null, new: ours[what] ?? null }));
}
