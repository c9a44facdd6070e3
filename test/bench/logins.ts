import { user, type Realm } from '../support/realm.js';
import type { Sts } from '../support/sts.js';
import { alternate, compare, memoryOf } from './figures.js';
import { cycle, post, rateOf, warm, type Target } from './load.js';
import { issuing, MANY_USERS, USERS } from './stage.js';

export function bareGrants({ tokenUrl }: Realm): Target {
  const form = (username: string) =>
    String(
      new URLSearchParams({
        grant_type: 'password',
        client_id: 'sts',
        client_secret: 'sts-secret',
        username,
        password: `${username}-password`,
      }),
    );
  const next = cycle(USERS.map((name) => post(tokenUrl, form(name), 'application/x-www-form-urlencoded')));
  return { url: tokenUrl, next, check: (body) => JSON.parse(body).access_token.length, connections: 8 };
}

/** At Argon2's rate, Java and Node would take an hour to compile what surrounds the hash. */
async function warmWithCheapHashes(realm: Realm, sts: Sts, certificate: string, seconds: number) {
  const names = USERS.map((name) => `cheap-${name}`);
  await realm.admin('PUT', '', { passwordPolicy: 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1)' });
  await realm.admin('POST', '/partialImport', { users: names.map((name) => user(name, { realmRoles: ['employee'] })) });
  await rateOf({ ...issuing(`${sts.url}/sts`, certificate, names), connections: 8 }, seconds);
  await realm.admin('PUT', '', { passwordPolicy: '' });
}

/** Logins that no cache answers, against Keycloak's own password grant. Returns the peak memory with returning users. */
export async function logins(
  realm: Realm,
  start: (settings: object, options?: object) => Promise<Sts>,
  released: object,
  certificate: string,
  rounds: number,
  seconds: number,
) {
  const remembers = { keycloak: { loginCacheSeconds: 0, rememberPasswordSeconds: 3600 } };
  const [hashing, remembering, old] = [
    await start({ keycloak: { loginCacheSeconds: 0 } }),
    await start(remembers),
    await start(remembers, released),
  ];
  const cold = { ...issuing(`${hashing.url}/sts`, certificate, USERS), connections: 8 };
  const [returning, before] = [remembering, old].map(({ url }) => ({
    ...issuing(`${url}/sts`, certificate, MANY_USERS),
    connections: 8,
  }));
  await warmWithCheapHashes(realm, hashing, certificate, 20 * seconds);
  for (const target of [returning, before]) {
    let unseen = MANY_USERS.length;
    await rateOf({ ...target, next: () => (unseen-- > 0 ? target.next() : undefined) }, Infinity);
    await warm('Keycloak', target, 4, 5);
  }
  await warm('the STS', cold, 1, 5);
  const rates = await alternate(rounds, {
    cold: () => rateOf(cold, seconds),
    bare: () => rateOf(bareGrants(realm), seconds),
  });
  await warm('Keycloak', returning, 2, 5);
  // Apart from the grants, after which Keycloak is still busy for a while.
  const stale = await alternate(3 * rounds, { returning: () => rateOf(returning, 2), before: () => rateOf(before, 2) });
  compare(
    '500 returning users, every login stale',
    stale.returning.slice(0, rounds),
    rates.bare,
    'bare password grant',
  );
  compare('Returning users by the last release', stale.before, stale.returning, 'returning users');
  compare('Issue, cache off, 64 users', rates.cold, rates.bare, 'bare password grant');
  const memory = memoryOf(remembering);
  await Promise.all([hashing, remembering, old].map(({ process }) => process.stop()));
  return memory;
}
