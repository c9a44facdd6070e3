import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/support/longest-first.js';

const KEYCLOAK = 'test/support/global-setup.ts';

function project(name: string, testTimeout: number, more: object = {}): object {
  const include = [`test/${name}/**/*.test.ts`];
  const hookTimeout = Math.max(testTimeout, 300_000);
  return { test: { name, include, testTimeout, hookTimeout, setupFiles: ['test/support/each-file.ts'], ...more } };
}

export default defineConfig({
  test: {
    // The order of the files must not depend on an earlier run.
    cache: false,
    sequence: { sequencer: LongestFirst },
    // One more than CI has cores, because the tests often wait for a timer or a server.
    maxWorkers: 3,
    projects: [
      project('main', 60_000, { globalSetup: KEYCLOAK }),
      project('interop', 120_000, {
        globalSetup: ['test/interop/install-clients.ts', KEYCLOAK],
        // The Java clients end before the optimising compiler has paid for itself.
        env: { JDK_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1' },
      }),
      project('system', 600_000, { globalSetup: KEYCLOAK }),
      project('image', 120_000),
    ],
  },
});
