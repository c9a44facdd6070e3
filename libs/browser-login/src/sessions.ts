import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import type { Exchange } from '#lib/http';
import { Records, Sealer, SessionStatus, statedSubject, TrustSettings, type BrowserLogin } from '#lib/trust';
import { BrowserCookies } from './cookies.js';
import type { Participant, ProtocolName } from './protocol.js';

const MAX_RECORDS = 200;
const MAX_SESSIONS_OF_BROWSER = 100;

/** The field names are part of the stored format. */
export interface SessionRecord extends Participant {
  /** Keycloak's id of the user. */
  readonly account: string;
  /** The user's name at the sign-in, for the log alone. */
  readonly user?: string;
  readonly method?: BrowserLogin['method'];
  /** Lets Keycloak end the session without a question to its user. */
  readonly signOutHint: string;
  /** The browser's sessions before this one. An application's session can outlast many of Keycloak's. */
  readonly earlier?: readonly string[];
  readonly until: number;
}

/** A session of Keycloak's, with what it has delivered. */
export interface Session {
  readonly id: string;
  readonly records: readonly SessionRecord[];
}

/** Whose the newest of these sessions is. */
export const userOf = (sessions: readonly Session[] = []): string | undefined =>
  sessions.find(({ records }) => records.length > 0)?.records.at(-1)?.user;

type KeyedRecord = readonly [key: string, record: SessionRecord];

/** Stands for a login that got no token, so that its user too can sign out without a question. */
export const NO_PARTICIPANT: Participant = { protocol: 'wsfed', party: '', detail: {} };

/** Each record of a session is written by itself, so that two tabs lose none. */
@Injectable()
export class Sessions {
  constructor(
    private readonly settings: TrustSettings,
    private readonly records: Records,
    private readonly sealer: Sealer,
    private readonly cookies: BrowserCookies,
    private readonly status: SessionStatus,
  ) {}

  /** False if the session has no room for another record. */
  async add(exchange: Exchange, login: BrowserLogin, participant: Participant, name?: string): Promise<boolean> {
    const { session: id, principal, method, signOutHint } = login;
    const key = hash('sha256', JSON.stringify([principal.id, name ?? participant]), 'base64url');
    const earlier = this.cookies.sessions(exchange).filter((other) => other !== id);
    this.cookies.addSession(exchange, id);
    for (;;) {
      const known = await this.read(id);
      const until = await this.keepLongEnough(id, known);
      const index = known.findIndex(([other]) => other === key);
      const kept = known[index]?.[1].earlier ?? (known.length === 0 ? earlier : undefined);
      const record = {
        ...participant,
        account: principal.id,
        user: principal.name,
        method,
        signOutHint,
        earlier: kept,
        until,
      };
      const fields = this.sealed([key, record]);
      if (index >= 0) await this.records.put('session', `${id} ${index}`, fields, until);
      else if (known.length >= MAX_RECORDS) return false;
      // Another tab may take the place first.
      else if (!(await this.records.add('session', `${id} ${known.length}`, fields, until))) continue;
      return true;
    }
  }

  async get(id: string): Promise<Session> {
    return { id, records: (await this.read(id)).flatMap(([, record]) => (record.until > 0 ? record : [])) };
  }

  async newest(exchange: Exchange): Promise<Session | undefined> {
    const [id] = this.cookies.sessions(exchange);
    return id === undefined ? undefined : this.get(id);
  }

  /** All sessions of the browser, newest first. Those without records are kept too. */
  async all(exchange: Exchange): Promise<Session[]> {
    const [ids, sessions] = [new Set(this.cookies.sessions(exchange)), [] as Session[]];
    for (const id of ids) {
      const session = await this.get(id);
      if (sessions.push(session) >= MAX_SESSIONS_OF_BROWSER) break;
      for (const earlier of session.records.flatMap((record) => record.earlier ?? [])) ids.add(earlier);
    }
    return sessions;
  }

  /** The detail of what this protocol last got from the browser's session, while that lives. */
  async liveDetail(exchange: Exchange, protocol: ProtocolName): Promise<unknown> {
    const session = await this.newest(exchange);
    for (const record of session?.records.filter((it) => it.protocol === protocol) ?? [])
      if (session && (await this.status.lives(session.id, record.account))) return record.detail;
    return undefined;
  }

  /** For a session that has ended at Keycloak. From the end, so that a list that is left has no gap. */
  async remove({ id }: Session): Promise<void> {
    await this.status.noteEnd(id);
    for (let index = (await this.read(id)).length - 1; index >= 0; index--)
      await this.records.delete('session', `${id} ${index}`);
  }

  /** All records of a session expire together, and not before the newest token. */
  private async keepLongEnough(id: string, known: readonly KeyedRecord[]): Promise<number> {
    const maxAge = this.settings.maxTokenAgeSeconds * 1000;
    const current = known.find(([, record]) => record.until > 0)?.[1].until ?? 0;
    if (current > Date.now() + maxAge) return current;
    const until = Date.now() + 2 * maxAge;
    for (const [index, [key, record]] of known.entries())
      await this.records.put(
        'session',
        `${id} ${index}`,
        this.sealed([key, { ...record, until: record.until && until }]),
        until,
      );
    return until;
  }

  private sealed(record: KeyedRecord): { readonly sealed: string } {
    return { sealed: this.sealer.seal('sign-out', JSON.stringify(record)) };
  }

  /** A record whose sealing secret is gone keeps its place, with an `until` of 0. */
  private async read(id: string): Promise<KeyedRecord[]> {
    const all: KeyedRecord[] = [];
    for (let stored; (stored = await this.records.get<{ sealed: string }>('session', `${id} ${all.length}`));) {
      const text = this.sealer.open('sign-out', stored.sealed) ?? '["",{"until":0,"signOutHint":""}]';
      const [key, record] = JSON.parse(text) as KeyedRecord;
      // Earlier releases stored no account.
      all.push([key, { ...record, account: record.account ?? statedSubject(record.signOutHint) ?? '' }]);
    }
    return all;
  }
}
