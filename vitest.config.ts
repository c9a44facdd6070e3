import { defineConfig } from 'vitest/config';

const KEYCLOAK = 'test/support/global-setup.ts';

function project(name: string, testTimeout: number, globalSetup: string[] = []): object {
  const include = [`test/${name}/**/*.test.ts`];
  return {
    test: { name, include, testTimeout, hookTimeout: 300_000, globalSetup, setupFiles: ['test/support/each-file.ts'] },
  };
}

export default defineConfig({
  test: {
    cache: false,
    maxWorkers: 2,
    projects: [
      project('main', 60_000, [KEYCLOAK]),
      project('interop', 120_000, ['test/interop/install-clients.ts', KEYCLOAK]),
      project('system', 600_000, [KEYCLOAK]),
      project('image', 120_000),
    ],
  },
});
