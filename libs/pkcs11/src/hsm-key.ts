import { randomBytes, verify, type X509Certificate } from 'node:crypto';
import { unavailable, type HeldKey } from '#lib/trust';
import { HelperProcess } from './helper-process.js';
import type { KeyAddress, Order } from './messages.js';

const RETRY_MILLISECONDS = 1000;

/** A key that stays in its HSM. After any failure it starts afresh: module, session and login. */
export class HsmKey implements HeldKey {
  private static readonly opened = new Map<string, HsmKey>();
  private helper: Promise<HelperProcess> | undefined;
  private retryAt = Infinity;

  private constructor(
    private readonly address: KeyAddress,
    private readonly certificate: X509Certificate,
  ) {}

  /** A reload that names the same key goes on with the same helper. */
  static async open(address: KeyAddress, certificate: X509Certificate): Promise<HsmKey> {
    const name = JSON.stringify([address, certificate.fingerprint256]);
    const key = HsmKey.opened.get(name) ?? new HsmKey(address, certificate);
    if (await key.helper?.then(({ failure }) => failure, Boolean)) key.helper = undefined;
    await key.connected();
    HsmKey.opened.set(name, key);
    return key;
  }

  async sign(hash: string, data: Buffer): Promise<Buffer> {
    const signature = await this.ask({ action: 'sign', hash, data });
    if (!signature) throw unavailable('the HSM gave no signature');
    return signature;
  }

  decrypt(hash: string, data: Buffer): Promise<Buffer | undefined> {
    return this.ask({ action: 'decrypt', hash, data });
  }

  private async ask(order: Order): Promise<Buffer | undefined> {
    try {
      const used = this.connected();
      const helper = await used;
      return await helper.ask(order).catch(async () => {
        if (this.helper === used) this.helper = undefined;
        return (await this.connected()).ask(order);
      });
    } catch (error) {
      throw unavailable(`the HSM failed: ${(error as Error).message}`);
    }
  }

  private connected(): Promise<HelperProcess> {
    if (!this.helper || performance.now() > this.retryAt) [this.retryAt, this.helper] = [Infinity, this.connect()];
    return this.helper;
  }

  private async connect(): Promise<HelperProcess> {
    const helper = new HelperProcess();
    try {
      await helper.ask({ action: 'open', address: this.address });
      const data = randomBytes(32);
      const signature = await helper.ask({ action: 'sign', hash: 'sha256', data });
      if (
        signature &&
        verify('sha256', data, { key: this.certificate.publicKey, dsaEncoding: 'ieee-p1363' }, signature)
      )
        return helper;
      throw new Error('the certificate does not belong to the key');
    } catch (error) {
      const { message } = error as Error;
      helper.end(message);
      // A few wrong PINs lock a token, so one is tried again only after a reload.
      if (message.includes('CKR_PIN_')) throw new Error(`the PIN is refused (${message})`, { cause: error });
      this.retryAt = performance.now() + RETRY_MILLISECONDS;
      throw error;
    }
  }
}
