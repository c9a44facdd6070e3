import { Keycloak } from '../../tools/servers/keycloak.js';
import { missingTools } from '../../tools/servers/maven.js';
import { redisBinary } from '../../tools/servers/redis.js';
import { freePort } from '../../tools/servers/server-process.js';

/** Starts one Keycloak for all test files. TEST_KEYCLOAK_URL names one that runs already, with admin/password. */
export default async function setup() {
  const missing = missingTools();
  if (missing.length > 0) {
    const notice = `Without ${missing.join(' and ')}, EVERY TEST THAT NEEDS KEYCLOAK OR REDIS IS SKIPPED.`;
    if (process.env.CI === 'true') throw new Error(`${notice} Under CI that is a failure.`);
    const shout = () => console.error(`\n${'!'.repeat(100)}\n${notice}\n${'!'.repeat(100)}\n`);
    shout();
    return shout;
  }
  await redisBinary();
  if (process.env.TEST_KEYCLOAK_URL) return undefined;
  const keycloak = await new Keycloak(await freePort()).start();
  process.env.TEST_KEYCLOAK_URL = keycloak.url;
  return () => keycloak.stop();
}
