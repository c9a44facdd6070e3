import { hash, timingSafeEqual } from 'node:crypto';

/** Compares in constant time. Hashing first makes the lengths equal. */
export function isSameSecret(left: string | Buffer, right: string | Buffer): boolean {
  return timingSafeEqual(hash('sha256', left, 'buffer'), hash('sha256', right, 'buffer'));
}
