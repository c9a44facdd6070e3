import { afterAll, beforeEach } from 'vitest';
import { cleanUp, refusals } from './sts.js';

beforeEach(({ onTestFailed }) => {
  refusals.length = 0;
  onTestFailed(({ task }) => {
    const [error] = task.result?.errors ?? [];
    if (error && refusals.length > 0)
      error.message += `\nThe STS logged: ${[...new Set(refusals)].slice(-3).join('\n')}`;
  });
});
afterAll(cleanUp);
