import { Injectable } from '@nestjs/common';
import { createHmac, hash, randomInt, randomUUID } from 'node:crypto';
import type { Exchange } from '#lib/http';
import { Records, Sealer, type PendingSignIn } from '#lib/trust';
import { BrowserCookies } from './cookies.js';
import type { BrowserRequest } from './protocol.js';

export const PENDING_MILLISECONDS = 1_800_000;
// Keycloak puts the state into its URLs and cookies, and a proxy allows 4 kB of headers.
const MAX_INLINE_BYTES = 480;
const MAX_PARTY_LENGTH = 200;
// Anybody can start a sign-in, so long requests share a fixed number of records. One IP address reaches half of them.
const SLOTS = 32_768;
const SLOTS_FOR_ONE_CLIENT = SLOTS / 2;
// With 10,000 of a client's slots taken, all tries fail for one request in seven million.
const TRIES = 32;

/** The field names are part of the stored format. */
interface Stored {
  readonly id: string;
  readonly order: BrowserRequest;
}

interface Contents extends Pick<BrowserRequest, 'kind' | 'party'> {
  readonly begunAt: number;
  readonly browser: string;
  readonly restarts: number;
  readonly order?: BrowserRequest;
  readonly stored?: readonly [slot: string, id: string];
}

/** A request that waits for its user to come back from Keycloak. */
export interface PendingRequest extends Omit<Contents, 'order' | 'stored' | 'browser'> {
  readonly state: string;
  /** Absent if the store no longer has it. */
  readonly request?: BrowserRequest;
  readonly slot?: string;
  /** Absent if another browser began it. */
  readonly secrets?: PendingSignIn;
}

const derive = (secret: string, text: string): string => createHmac('sha256', secret).update(text).digest('base64url');
const markOf = (secret: string): string => derive(secret, 'browser').slice(0, 16);

function secretsOf(state: string, secret: string): PendingSignIn {
  return { state, nonce: derive(secret, `nonce ${state}`), verifier: derive(secret, `verifier ${state}`) };
}

/** Seals a request into OpenID Connect's state, so that any instance can go on with it. */
@Injectable()
export class PendingRequests {
  constructor(
    private readonly sealer: Sealer,
    private readonly cookies: BrowserCookies,
    private readonly records: Records,
  ) {}

  async hold(exchange: Exchange, request: BrowserRequest, restarts: number): Promise<PendingSignIn> {
    const secret = this.cookies.ownSecret(exchange);
    return secretsOf(await this.seal(exchange, request, markOf(secret), restarts), secret);
  }

  /** A state that no browser can finish, and that any can start anew. */
  forRestart(exchange: Exchange, request: BrowserRequest): Promise<string> {
    return this.seal(exchange, request, '', 0);
  }

  async open(exchange: Exchange, state: string): Promise<PendingRequest | undefined> {
    const contents = JSON.parse(this.sealer.open('sign-in', state) ?? '{}') as Partial<Contents>;
    const { begunAt, browser, stored: [slot, id] = [], restarts = 0 } = contents;
    if (!begunAt) return undefined;
    const record = slot === undefined ? undefined : await this.records.get<Stored>('pending', slot);
    const stored = record?.id === id ? record?.order : undefined;
    const request = contents.order ?? stored;
    const secret = this.cookies.secrets(exchange).find((it) => markOf(it) === browser);
    const { kind = 'sign-in', party } = request ?? contents;
    const secrets = secret ? secretsOf(state, secret) : undefined;
    return { state, begunAt, restarts, request, kind, party, slot: stored && slot, secrets };
  }

  /** Frees the slot of a request that is answered. If that fails, it expires. */
  async release({ slot }: PendingRequest): Promise<void> {
    if (slot !== undefined) await this.records.delete('pending', slot).catch(() => undefined);
  }

  private async seal({ audit }: Exchange, request: BrowserRequest, browser: string, restarts: number): Promise<string> {
    const isShort = Buffer.byteLength(JSON.stringify(request)) <= MAX_INLINE_BYTES;
    const { kind, party = '' } = request;
    const held = isShort
      ? { order: request }
      : {
          kind,
          party: party.length <= MAX_PARTY_LENGTH ? party : undefined,
          stored: await this.store(request, audit.clientAddress),
        };
    return this.sealer.seal('sign-in', JSON.stringify({ begunAt: Date.now(), browser, restarts, ...held }));
  }

  private async store(request: BrowserRequest, client: string): Promise<Contents['stored']> {
    const [record, expiresAt] = [
      { id: randomUUID(), order: request } satisfies Stored,
      Date.now() + PENDING_MILLISECONDS,
    ];
    const first = hash('sha256', client, 'buffer').readUInt32BE();
    const anySlot = (): string => String((first + randomInt(SLOTS_FOR_ONE_CLIENT)) % SLOTS);
    for (let tries = 0; tries < TRIES; tries++) {
      const slot = anySlot();
      // A read costs less than a write that fails.
      const mayBeFree = tries === 0 || !(await this.records.get('pending', slot));
      if (mayBeFree && (await this.records.add('pending', slot, record, expiresAt))) return [slot, record.id];
    }
    const slot = anySlot();
    await this.records.put('pending', slot, record, expiresAt);
    return [slot, record.id];
  }
}
