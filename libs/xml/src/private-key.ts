import type { KeyObject } from 'node:crypto';

/** A key of our own: at hand, or with a holder who signs and decrypts with it. */
export type PrivateKey =
  | KeyObject
  | {
      sign(hash: string, data: Buffer): Promise<Buffer>;
      decrypt(hash: string, data: Buffer): Promise<Buffer | undefined>;
    };
