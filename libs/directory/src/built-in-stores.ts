import { Injectable } from '@nestjs/common';
import { createHmac, hkdfSync } from 'node:crypto';
import {
  AttributeStore,
  AUTHORITATIVE,
  CurrentSettings,
  factsOf,
  Records,
  type Principal,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';

export const OPAQUE_ID_STORE = '_OpaqueIdStore';
export const PASSWORD_EXPIRY_STORE = '_PasswordExpiryStore';

const DAY = 86_400_000;
const SECRET_RECORD = 'opaque ids';

export abstract class BuiltInStoreSettings {
  abstract readonly opaqueIdSecret?: string;
  abstract readonly passwordChangeUrl?: string;
}

/** An id for one account at one relying party, which nobody can compute or link without the secret. */
@Injectable()
export class OpaqueIdStore extends AttributeStore {
  readonly name = OPAQUE_ID_STORE;
  private secret: string | undefined;

  constructor(
    settings: BuiltInStoreSettings,
    private readonly reloadable: CurrentSettings,
    private readonly records: Records,
  ) {
    super();
    this.secret = settings.opaqueIdSecret;
  }

  override problemWith(_: string, types: number): string | undefined {
    return types === 1 ? undefined : 'this store gives one type';
  }

  override async isAboutUser(): Promise<boolean> {
    return true;
  }

  /** A ppid goes by the account alone, so it outlasts a change of name. A transient id goes by its parameters too. */
  async query({ parameters, party }: StoreQuery, user: Principal): Promise<StoreFacts> {
    const id = await this.idOf(user, party, parameters[0]?.toLowerCase() === 'ppid' ? [] : parameters);
    return [factsOf([id.toString('base64')], AUTHORITATIVE)];
  }

  async idOf({ source, id }: Principal, party: string | undefined, parameters: readonly string[]): Promise<Buffer> {
    this.secret ??= await this.storedSecret();
    return createHmac('sha256', this.secret)
      .update(JSON.stringify([party, source, id, parameters]))
      .digest();
  }

  /** Instances with the same keys derive the same secret. It is stored, so that the ids outlast those keys. */
  private async storedSecret(): Promise<string> {
    const [sealing = ''] = this.reloadable.current.keys.sealing;
    const secret = Buffer.from(hkdfSync('sha256', sealing, '', `keycloak-sts ${SECRET_RECORD}`, 32)).toString('base64');
    await this.records.add('setting', SECRET_RECORD, { secret }, Date.now() + 36_500 * DAY);
    return (await this.records.get<{ secret: string }>('setting', SECRET_RECORD))?.secret ?? secret;
  }
}

/** Turns the claim passwordexpirationtime into that time, the days that are left, and where to change the password. */
@Injectable()
export class PasswordExpiryStore extends AttributeStore {
  readonly name = PASSWORD_EXPIRY_STORE;

  constructor(private readonly settings: BuiltInStoreSettings) {
    super();
  }

  async query({ parameters: [time = ''] }: StoreQuery): Promise<StoreFacts> {
    const days = Math.floor((Date.parse(time) - Date.now()) / DAY);
    const { passwordChangeUrl } = this.settings;
    return Number.isNaN(days)
      ? []
      : [[time], [String(Math.max(0, days))], passwordChangeUrl ? [passwordChangeUrl] : []].map((values) =>
          factsOf(values, AUTHORITATIVE),
        );
  }
}
