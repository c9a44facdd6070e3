import { Injectable } from '@nestjs/common';
import { createHmac, hash, randomInt, randomUUID } from 'node:crypto';
import type { Exchange } from '#lib/http';
import { Records, Sealer, type PendingSignIn } from '#lib/trust';
import { BrowserCookies } from './cookies.js';
import type { Order } from './protocol.js';

export const PENDING_MILLISECONDS = 1_800_000;
// Keycloak puts the state into its URLs and cookies, and a proxy allows 4 kB of headers.
const MAX_INLINE_BYTES = 480;
const MAX_PARTY_LENGTH = 200;
// Anybody can start a sign-in, so long orders share a fixed number of records, of which each client reaches only a few.
const SLOTS = 4096;
const SLOTS_FOR_ONE_CLIENT = 128;
const TRIES = 4;

interface Contents extends Pick<Order, 'kind' | 'party'> {
  readonly begunAt: number;
  readonly browser: string;
  readonly restarts: number;
  readonly order?: Order;
  readonly stored?: readonly [slot: string, id: string];
}

/** An order that waits for its user to come back from Keycloak. */
export interface PendingOrder extends Omit<Contents, 'stored' | 'browser'> {
  readonly state: string;
  /** Absent if another browser began it. */
  readonly secrets?: PendingSignIn;
}

const derive = (secret: string, text: string): string => createHmac('sha256', secret).update(text).digest('base64url');
const markOf = (secret: string): string => derive(secret, 'browser').slice(0, 16);

function secretsOf(state: string, secret: string): PendingSignIn {
  return { state, nonce: derive(secret, `nonce ${state}`), verifier: derive(secret, `verifier ${state}`) };
}

/** Seals an order into OpenID Connect's state, so that any instance can go on with it. */
@Injectable()
export class PendingOrders {
  constructor(
    private readonly sealer: Sealer,
    private readonly cookies: BrowserCookies,
    private readonly records: Records,
  ) {}

  async hold(exchange: Exchange, order: Order, restarts: number): Promise<PendingSignIn> {
    const secret = this.cookies.ownSecret(exchange);
    return secretsOf(await this.seal(exchange, order, markOf(secret), restarts), secret);
  }

  /** A state that no browser can finish, and that any can start anew. */
  forRestart(exchange: Exchange, order: Order): Promise<string> {
    return this.seal(exchange, order, '', 0);
  }

  async open(exchange: Exchange, state: string): Promise<PendingOrder | undefined> {
    const contents = JSON.parse(this.sealer.open('sign-in', state) ?? '{}') as Partial<Contents>;
    const { begunAt, browser, stored, restarts = 0, order: inline } = contents;
    if (!begunAt) return undefined;
    const record = stored && (await this.records.get<{ id: string; order: Order }>('pending', stored[0]));
    const order = inline ?? (record?.id === stored?.[1] ? record?.order : undefined);
    const secret = this.cookies.secrets(exchange).find((it) => markOf(it) === browser);
    const { kind = 'sign-in', party } = order ?? contents;
    return { state, begunAt, restarts, order, kind, party, secrets: secret ? secretsOf(state, secret) : undefined };
  }

  private async seal({ audit }: Exchange, order: Order, browser: string, restarts: number): Promise<string> {
    const isShort = Buffer.byteLength(JSON.stringify(order)) <= MAX_INLINE_BYTES;
    const { kind, party = '' } = order;
    const held = isShort
      ? { order }
      : {
          kind,
          party: party.length <= MAX_PARTY_LENGTH ? party : undefined,
          stored: await this.store(order, audit.clientAddress),
        };
    return this.sealer.seal('sign-in', JSON.stringify({ begunAt: Date.now(), browser, restarts, ...held }));
  }

  private async store(order: Order, client: string): Promise<Contents['stored']> {
    const [id, expiresAt] = [randomUUID(), Date.now() + PENDING_MILLISECONDS];
    const first = hash('sha256', client, 'buffer').readUInt32BE();
    for (let tries = 1; ; tries++) {
      const slot = String((first + randomInt(SLOTS_FOR_ONE_CLIENT)) % SLOTS);
      if (tries === TRIES) await this.records.put('pending', slot, { id, order }, expiresAt);
      if (tries === TRIES || (await this.records.add('pending', slot, { id, order }, expiresAt))) return [slot, id];
    }
  }
}
