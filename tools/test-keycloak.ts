// Runs a Keycloak for TEST_KEYCLOAK_URL until a signal comes, and prints its URL once it is up.
import { Keycloak } from './servers/keycloak.js';
import { freePort } from './servers/server-process.js';

const keycloak = new Keycloak(await freePort());
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => void keycloak.stop().then(() => process.exit()));
await keycloak.start();
console.log(keycloak.url);
