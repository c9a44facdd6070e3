import { hash } from 'node:crypto';
import { createRequire } from 'node:module';
import pLimit from 'p-limit';
import type { KeyAddress } from './messages.js';

const MAX_SESSIONS = 8;
const MAX_RESULT_BYTES = 2048;

type Handle = Buffer;
type Attribute = { readonly type: number; readonly value?: unknown };
type Mechanism = { readonly mechanism: number; readonly parameter?: object };

/** As much of the optional package `pkcs11js` as is used. */
interface Cryptoki {
  load(path: string): void;
  C_Initialize(options: { flags: number }): void;
  C_GetSlotList(withToken: boolean): Handle[];
  C_GetTokenInfo(slot: Handle): { label: string };
  C_OpenSession(slot: Handle, flags: number): Handle;
  C_Login(session: Handle, user: number, pin: string): void;
  C_FindObjectsInit(session: Handle, template: Attribute[]): void;
  C_FindObjects(session: Handle, max: number): Handle[];
  C_FindObjectsFinal(session: Handle): void;
  C_GetAttributeValue(session: Handle, object: Handle, template: Attribute[]): { value: Buffer }[];
  C_SignInit(session: Handle, mechanism: Mechanism, key: Handle): void;
  C_SignAsync(session: Handle, data: Buffer, into: Buffer): Promise<Buffer>;
  C_DecryptInit(session: Handle, mechanism: Mechanism, key: Handle): void;
  C_DecryptAsync(session: Handle, data: Buffer, into: Buffer): Promise<Buffer>;
}
type Library = { readonly PKCS11: new () => Cryptoki } & Readonly<Record<`CK${string}`, number>>;

function loadLibrary(): Library {
  try {
    return createRequire(import.meta.url)('pkcs11js') as Library;
  } catch {
    throw new Error(
      'the optional package pkcs11js is not built. Install a C++ compiler, then install again or run: npm rebuild pkcs11js',
    );
  }
}

/** A private key in a PKCS#11 token. Its calls may block, so it lives in the helper process. */
export class TokenKey {
  private readonly library = loadLibrary();
  private readonly cryptoki = new this.library.PKCS11();
  private readonly limit = pLimit(MAX_SESSIONS);
  private readonly idle: Handle[];
  private readonly slot: Handle;
  private readonly key: Handle;
  private readonly isRsa: boolean;

  constructor({ module, token, label, pin }: KeyAddress) {
    const { cryptoki } = this;
    cryptoki.load(module);
    cryptoki.C_Initialize({ flags: this.constant('CKF_OS_LOCKING_OK') });
    const slots = cryptoki.C_GetSlotList(true);
    const labels = slots.map((slot) => cryptoki.C_GetTokenInfo(slot).label.trim());
    const slot = slots[labels.indexOf(token)];
    if (!slot)
      throw new Error(`there is no token "${token}" (there are: ${labels.filter(Boolean).join(', ') || 'none'})`);
    this.slot = slot;
    const session = this.newSession();
    cryptoki.C_Login(session, this.constant('CKU_USER'), pin);
    cryptoki.C_FindObjectsInit(session, [
      { type: this.constant('CKA_CLASS'), value: this.constant('CKO_PRIVATE_KEY') },
      { type: this.constant('CKA_LABEL'), value: label },
    ]);
    const [key, another] = cryptoki.C_FindObjects(session, 2);
    cryptoki.C_FindObjectsFinal(session);
    if (!key || another)
      throw new Error(`the token has ${key ? 'more than one' : 'no'} private key with the label "${label}"`);
    // CKK_RSA is 0, in any byte order.
    this.isRsa =
      cryptoki
        .C_GetAttributeValue(session, key, [{ type: this.constant('CKA_KEY_TYPE') }])[0]
        ?.value.every((byte) => byte === 0) ?? false;
    [this.key, this.idle] = [key, [session]];
  }

  sign(digest: string, data: Buffer): Promise<Buffer> {
    return this.inSession((session) => {
      this.cryptoki.C_SignInit(
        session,
        { mechanism: this.constant(this.isRsa ? `CKM_${digest.toUpperCase()}_RSA_PKCS` : 'CKM_ECDSA') },
        this.key,
      );
      return this.cryptoki.C_SignAsync(
        session,
        this.isRsa ? data : hash(digest, data, 'buffer'),
        Buffer.alloc(MAX_RESULT_BYTES),
      );
    });
  }

  async decrypt(digest: string, data: Buffer): Promise<Buffer | undefined> {
    const name = digest.toUpperCase();
    const parameter = {
      type: this.constant('CK_PARAMS_RSA_OAEP'),
      hashAlg: this.constant(name === 'SHA1' ? 'CKM_SHA_1' : `CKM_${name}`),
      mgf: this.constant(`CKG_MGF1_${name}`),
      source: 1,
    };
    try {
      return await this.inSession((session) => {
        this.cryptoki.C_DecryptInit(session, { mechanism: this.constant('CKM_RSA_PKCS_OAEP'), parameter }, this.key);
        return this.cryptoki.C_DecryptAsync(session, data, Buffer.alloc(MAX_RESULT_BYTES));
      });
    } catch {
      // Modules give a bad ciphertext any error code. If the key still signs, that is what it was.
      return void (await this.sign('sha256', Buffer.from('probe')));
    }
  }

  private inSession(work: (session: Handle) => Promise<Buffer>): Promise<Buffer> {
    return this.limit(async () => {
      const session = this.idle.pop() ?? this.newSession();
      try {
        return await work(session);
      } finally {
        this.idle.push(session);
      }
    });
  }

  private newSession(): Handle {
    return this.cryptoki.C_OpenSession(this.slot, this.constant('CKF_SERIAL_SESSION'));
  }

  private constant(name: `CK${string}`): number {
    const value = this.library[name];
    if (value === undefined) throw new Error(`PKCS#11 has no ${name}`);
    return value;
  }
}
