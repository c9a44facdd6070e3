import { createHmac } from 'node:crypto';

/** P_SHA1 of RFC 2246 §5, which WS-Trust §4.4.4 and WS-SecureConversation §7 use to make keys. */
export function pSha1(secret: Buffer, seed: Buffer, length: number): Buffer {
  const blocks: Buffer[] = [];
  for (let chained = seed; blocks.length * 20 < length;) {
    chained = createHmac('sha1', secret).update(chained).digest();
    blocks.push(createHmac('sha1', secret).update(chained).update(seed).digest());
  }
  return Buffer.concat(blocks).subarray(0, length);
}
