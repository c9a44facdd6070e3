import { Injectable } from '@nestjs/common';
import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  randomFillSync,
  type KeyObject,
} from 'node:crypto';
import { CurrentSettings } from './model/settings.js';

const IV_BYTES = 12;
const TAG_BYTES = 16;

export type SealPurpose = 'receipt' | 'secret' | 'sign-in' | 'sign-out' | 'digest';

/** AES-256-GCM under keys that HKDF derives from the sealing secrets, so that instances can read each other's seals. */
@Injectable()
export class Sealer {
  private readonly derived = new WeakMap<Buffer, Partial<Record<SealPurpose, KeyObject>>>();
  private readonly ivs = Buffer.alloc(IV_BYTES * 256);
  private unusedIvBytes = 0;

  constructor(private readonly reloadable: CurrentSettings) {}

  seal(purpose: SealPurpose, text: string): string {
    const [source] = this.reloadable.current.keys.sealing as [Buffer];
    const iv = this.nextIv();
    const aes = createCipheriv('aes-256-gcm', this.keyFor(source, purpose), iv);
    return Buffer.concat([iv, aes.update(text), aes.final(), aes.getAuthTag()]).toString('base64url');
  }

  open(purpose: SealPurpose, sealed: string): string | undefined {
    const bytes = Buffer.from(sealed, 'base64url');
    if (bytes.length < IV_BYTES + TAG_BYTES || bytes.toString('base64url') !== sealed) return undefined;
    for (const source of this.reloadable.current.keys.sealing) {
      const aes = createDecipheriv('aes-256-gcm', this.keyFor(source, purpose), bytes.subarray(0, IV_BYTES));
      aes.setAuthTag(bytes.subarray(-TAG_BYTES));
      try {
        return Buffer.concat([aes.update(bytes.subarray(IV_BYTES, -TAG_BYTES)), aes.final()]).toString();
      } catch {
        // Sealed under another key, or not by us.
      }
    }
    return undefined;
  }

  /** A keyed hash that all instances compute alike. */
  digest(text: string): string {
    const [source] = this.reloadable.current.keys.sealing as [Buffer];
    return createHmac('sha256', this.keyFor(source, 'digest')).update(text, 'utf16le').digest('base64url');
  }

  // One call to the random source costs as much as the sealing, so it is asked for many IVs at a time.
  private nextIv(): Buffer {
    if (this.unusedIvBytes === 0) this.unusedIvBytes = randomFillSync(this.ivs).length;
    this.unusedIvBytes -= IV_BYTES;
    return this.ivs.subarray(this.unusedIvBytes, this.unusedIvBytes + IV_BYTES);
  }

  private keyFor(source: Buffer, purpose: SealPurpose): KeyObject {
    const keys = this.derived.get(source) ?? {};
    if (keys[purpose]) return keys[purpose];
    const key = createSecretKey(Buffer.from(hkdfSync('sha256', source, '', `keycloak-sts ${purpose}`, 32)));
    this.derived.set(source, { ...keys, [purpose]: key });
    return key;
  }
}
