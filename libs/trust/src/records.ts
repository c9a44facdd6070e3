import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import { unavailable } from './model/errors.js';
import { ReplayCache, TokenStore } from './ports.js';

const FORMAT_VERSION = 1;

export type RecordKind =
  | 'nonce'
  | 'signature'
  | 'token'
  | 'ended'
  | 'account'
  | 'secret'
  | 'claims'
  | 'context'
  | 'login'
  | 'callback'
  | 'pending'
  | 'session'
  | 'sign-out'
  | 'used'
  | 'setting'
  | 'probe';

// Names are hashed so that keys have one length and the store learns no user's name.
export function keyOf(kind: RecordKind | 'tally', name: string): string {
  return `${kind}:${hash('sha256', name, 'base64url')}`;
}

/** The store's records: JSON objects that carry their format version as `v`. */
@Injectable()
export class Records extends ReplayCache {
  constructor(private readonly store: TokenStore) {
    super();
  }

  get shared(): boolean {
    return this.store.shared;
  }

  async get<Fields extends object>(kind: RecordKind, name: string): Promise<Fields | undefined> {
    const text = await this.store.get(keyOf(kind, name));
    if (text === undefined) return undefined;
    const record = JSON.parse(text) as Fields & { v: number };
    if (record.v !== FORMAT_VERSION) {
      throw unavailable(`a stored ${kind} record has format ${record.v}; upgrade this instance to read it`);
    }
    return record;
  }

  put(kind: RecordKind, name: string, fields: object, expiresAt: number): Promise<void> {
    return this.store.put(keyOf(kind, name), JSON.stringify({ v: FORMAT_VERSION, ...fields }), expiresAt);
  }

  add(kind: RecordKind, name: string, fields: object, expiresAt: number): Promise<boolean> {
    return this.store.add(keyOf(kind, name), JSON.stringify({ v: FORMAT_VERSION, ...fields }), expiresAt);
  }

  delete(kind: RecordKind, name: string): Promise<void> {
    return this.store.delete(keyOf(kind, name));
  }

  useOnce(kind: 'nonce' | 'signature' | 'token', value: string, expiresAt: number): Promise<boolean> {
    return this.add(kind, value, {}, expiresAt);
  }
}
