// Fills the cache with what the interop and system tests would fetch and build, so that .ci/run can do it in the background.
import { keycloakHome } from '../../tools/servers/keycloak.js';
import installClients from '../interop/install-clients.js';
import { cxfSystemTests, fedizSts } from './cxf-source.js';
import { buildRelease, RELEASES } from './release.js';

// Two runs of Maven at once can spoil its local repository.
async function fetchByMaven() {
  await installClients();
  await cxfSystemTests();
  await fedizSts();
  await keycloakHome('24.0.5');
  await keycloakHome('22.0.5');
}

async function buildReleases() {
  for (const commit of RELEASES) await buildRelease(commit);
}

// A failure must not cut the other job off halfway.
for (const result of await Promise.allSettled([fetchByMaven(), buildReleases()]))
  if (result.status === 'rejected') console.error(result.reason);
