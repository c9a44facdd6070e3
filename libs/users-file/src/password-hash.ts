import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import pLimit from 'p-limit';
import { unavailable } from '#lib/trust';

/** One of OWASP's choices for scrypt, and the one that takes 16 MB. */
const COST = 'ln=14,r=8,p=5';
const MAX_WAITING = 32;

// One at a time, so that guesses cannot take all the threads that sign.
const limit = pLimit(1);

function derive(password: string, salt: Buffer, cost: string): Promise<Buffer> {
  if (limit.pendingCount >= MAX_WAITING) throw unavailable('too many passwords of usersFile wait to be hashed');
  const [ln = 0, r, p] = cost.match(/\d+/g)?.map(Number) ?? [];
  return limit(
    () =>
      new Promise<Buffer>((resolve, reject) =>
        scrypt(password, salt, 32, { N: 2 ** ln, r, p, maxmem: 2 ** 28 }, (error, key) =>
          error ? reject(error) : resolve(key),
        ),
      ),
  );
}

/** In the PHC string format. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const parts = [salt, await derive(password, salt, COST)].map((bytes) => bytes.toString('base64').replaceAll('=', ''));
  return ['', 'scrypt', COST, ...parts].join('$');
}

export async function matchesHash(password: string, stored: string): Promise<boolean> {
  const [, , cost = '', salt = '', key = ''] = stored.split('$');
  return timingSafeEqual(await derive(password, Buffer.from(salt, 'base64'), cost), Buffer.from(key, 'base64'));
}
