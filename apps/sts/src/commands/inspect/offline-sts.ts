import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { ManagedStore } from '#lib/store';
import { InvalidToken, StsError, TokenStore, type AuditRecord } from '#lib/trust';
import { XmlError } from '#lib/xml';
import { openConfiguredStore, SettingsLoader } from '#lib/settings';
import { assemble } from '../../sts.module.js';

/** Looking at a request must not use up its nonce or its signature. */
class ReadOnlyStore extends TokenStore {
  readonly shared = false;

  constructor(private readonly store: ManagedStore) {
    super();
  }

  get(key: string): Promise<string | undefined> {
    return this.store.get(key);
  }

  async add(key: string): Promise<boolean> {
    return (await this.store.get(key)) === undefined;
  }

  async put(): Promise<void> {}

  async delete(): Promise<void> {}

  onApplicationShutdown(): Promise<void> {
    return this.store.close();
  }
}

/** The service's own providers, without its listener. */
export interface OfflineSts {
  readonly app: INestApplicationContext;
  readonly loader: SettingsLoader;
  readonly audit: AuditRecord;
}

export async function openOfflineSts(config: string | undefined, path: string): Promise<OfflineSts> {
  const loader = await SettingsLoader.load(config, false);
  const providers = [{ provide: TokenStore, useValue: new ReadOnlyStore(await openConfiguredStore(loader)) }];
  const app = await NestFactory.createApplicationContext(await assemble(loader, { providers }), {
    logger: false,
    abortOnError: false,
  });
  return {
    app,
    loader,
    audit: {
      id: '',
      startedAt: performance.now(),
      path,
      endpoint: path.toLowerCase(),
      clientAddress: '',
      operation: 'inspect',
      result: 'ok',
    },
  };
}

/** Why the check refuses, with the cause that only the log would get. Nothing if it passes. */
export async function refusalOf(check: () => unknown): Promise<string | undefined> {
  try {
    await check();
    return undefined;
  } catch (error) {
    if (error instanceof XmlError) return error.message;
    if (!(error instanceof StsError || error instanceof InvalidToken)) throw error;
    return error.detail === error.message ? error.message : `${error.message} (${error.detail})`;
  }
}
