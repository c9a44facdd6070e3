import type { Draft } from '../draft.js';
import type { BeanChecker } from './bean-checker.js';
import type { Gaps } from './gaps.js';
import type { Spring } from './spring/context.js';

/** What every part of an import reads from and writes to. */
export interface Conversion {
  readonly spring: Spring;
  readonly draft: Draft;
  readonly gaps: Gaps;
  readonly beans: BeanChecker;
}
