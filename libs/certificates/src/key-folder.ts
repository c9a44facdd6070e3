import { randomUUID, type KeyObject } from 'node:crypto';
import { existsSync, linkSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Files, giveToFolderOwner, makeFolder } from '#lib/files';
import type { KeyPair } from '#lib/trust';
import { generateKeyPair, type KeyAlgorithm } from './generate.js';
import { readCertificates, readPrivateKey, toKeyPair } from './key-pair.js';

const FORMAT_VERSION = 1;

/** `next` is published but does not sign yet; `previous` no longer signs but its tokens still verify. */
export type KeyState = 'next' | 'active' | 'previous';

interface Listed {
  readonly id: string;
  readonly state: KeyState;
  /** When it got that state, in ISO 8601. */
  readonly since: string;
}

export interface RingKey extends Listed {
  readonly pair: KeyPair<KeyObject>;
}

/** The signing keys in `dataDir/keys`: a .key and a .crt file for each, and ring.json with their states. */
export class KeyFolder {
  private readonly folder: string;
  readonly ringFile: string;

  constructor(dataDir: string) {
    this.folder = join(dataDir, 'keys');
    this.ringFile = join(this.folder, 'ring.json');
  }

  get exists(): boolean {
    return existsSync(this.ringFile);
  }

  read(files: Files = new Files()): RingKey[] {
    return this.listed(files).map((entry) => {
      const file = (extension: string): Buffer => files.read(this.fileOf(entry.id, extension));
      return { ...entry, pair: toKeyPair(readPrivateKey(file('key')), readCertificates(file('crt'))) };
    });
  }

  /** Makes the first key. Of instances that start together on one folder, one wins and all use its key. */
  async createIfMissing(algorithm: KeyAlgorithm): Promise<void> {
    if (this.exists) return;
    const pair = await generateKeyPair(algorithm);
    this.writePair(pair);
    try {
      this.save([{ id: pair.id, state: 'active', since: new Date().toISOString() }], linkSync);
    } catch (error) {
      for (const extension of ['key', 'crt']) rmSync(this.fileOf(pair.id, extension));
      if (!this.exists) throw error;
    }
  }

  add(pair: KeyPair<KeyObject>): void {
    const keys = this.exists ? this.listed() : [];
    if (keys.some(({ id }) => id === pair.id)) throw new Error(`The key ${pair.id} is in the ring already.`);
    this.writePair(pair);
    this.save([...keys, { id: pair.id, state: keys.length > 0 ? 'next' : 'active', since: new Date().toISOString() }]);
  }

  promote(id: string): void {
    const since = new Date().toISOString();
    this.save(
      this.listed().map((key): Listed => {
        if (key.id === id) return { id, state: 'active', since };
        return key.state === 'active' ? { id: key.id, state: 'previous', since } : key;
      }),
    );
  }

  /** Takes a key out of the ring. Its files stay: destroying a key is the operator's decision. */
  retire(id: string): void {
    this.save(this.listed().filter((key) => key.id !== id));
  }

  fileOf(id: string, extension: string): string {
    return join(this.folder, `${id}.${extension}`);
  }

  private listed(files: Files = new Files()): Listed[] {
    const { version, keys } = JSON.parse(files.read(this.ringFile).toString()) as { version: number; keys: Listed[] };
    if (version !== FORMAT_VERSION)
      throw new Error(`${this.ringFile} has format ${version}, which needs a newer release`);
    if (keys.filter(({ state }) => state === 'active').length !== 1)
      throw new Error(`${this.ringFile} must list one active key`);
    return keys;
  }

  private writePair({ id, privateKey, certificate }: KeyPair<KeyObject>): void {
    makeFolder(this.folder, 0o700);
    writeFileSync(this.fileOf(id, 'key'), privateKey.export({ type: 'pkcs8', format: 'pem' }), {
      mode: 0o600,
      flush: true,
    });
    writeFileSync(this.fileOf(id, 'crt'), certificate.toString(), { flush: true });
    for (const extension of ['key', 'crt']) giveToFolderOwner(this.fileOf(id, extension));
  }

  private save(keys: readonly Listed[], publish: (from: string, to: string) => void = renameSync): void {
    const draft = `${this.ringFile}.${randomUUID()}`;
    writeFileSync(draft, `${JSON.stringify({ version: FORMAT_VERSION, keys }, null, 2)}\n`, { flush: true });
    try {
      giveToFolderOwner(draft);
      publish(draft, this.ringFile);
    } finally {
      rmSync(draft, { force: true });
    }
  }
}
