import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { ClaimUnreadable, Meter, type Principal } from '#lib/trust';
import { AdminApi } from './admin-api.js';
import { GROUPS, PROFILE, REALM_ROLES, type AdminRead } from './admin-reads.js';
import { KeycloakSettings } from './keycloak-settings.js';

const MAX_ANSWERS = 30_000;
const MAX_CHARACTERS = 16_000_000;

/** What Keycloak says of users, remembered for `loginCacheSeconds`. */
@Injectable()
export class UserFacts {
  private readonly answers = new LRUCache<string, { readonly answer: unknown }>({
    max: MAX_ANSWERS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (entry, key) => JSON.stringify(entry).length + key.length,
  });
  private readonly inFlight = new Map<string, Promise<unknown>>();
  private readonly readAtLogin = new WeakMap<Principal, Map<string, unknown>>();

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly api: AdminApi,
    private readonly meter: Meter,
  ) {}

  async of<Answer>(user: Principal, read: AdminRead<Answer>, fresh: boolean = false): Promise<Answer> {
    const atLogin = this.readAtLogin.get(user);
    if (atLogin?.has(read.name)) return atLogin.get(read.name) as Answer;
    return this.cached(`${user.id} ${read.name}`, () => this.api.read(read, user.id), fresh);
  }

  /** The user for one request, which has just read this. */
  knowing<Answer>(user: Principal, read: AdminRead<Answer>, answer: Answer): Principal {
    const copy = { ...user };
    this.readAtLogin.set(copy, new Map([[read.name, answer]]));
    return copy;
  }

  search<Answer>(read: AdminRead<Answer>): Promise<Answer> {
    return this.cached(read.name, () => this.api.read(read, ''));
  }

  /** With no credentials of our own, the user's token is tried while its session lasts. Most users get a 403. */
  async readWithOwnToken(user: Principal, token: string): Promise<void> {
    const facts = new Map<string, unknown>();
    this.readAtLogin.set(user, facts);
    try {
      for (const read of [REALM_ROLES, PROFILE, GROUPS] as AdminRead<unknown>[]) {
        facts.set(read.name, await this.api.readAs(token, read, user.id));
      }
    } catch (error) {
      if (!(error instanceof ClaimUnreadable)) throw error;
    }
  }

  async cached<Answer>(key: string, ask: () => Promise<Answer>, fresh: boolean = false): Promise<Answer> {
    const known = fresh ? undefined : this.answers.get(key);
    this.meter.cacheLookup('claims', known !== undefined);
    if (known) return known.answer as Answer;
    const asking = this.inFlight.get(key) ?? this.askAndKeep(key, ask).finally(() => this.inFlight.delete(key));
    this.inFlight.set(key, asking);
    return asking as Promise<Answer>;
  }

  clear(): void {
    this.answers.clear();
  }

  private async askAndKeep<Answer>(key: string, ask: () => Promise<Answer>): Promise<Answer> {
    const expiresAt = Date.now() + this.settings.loginCacheSeconds * 1000;
    const answer = await ask();
    const ttl = expiresAt - Date.now();
    if (ttl > 0) this.answers.set(key, { answer }, { ttl });
    return answer;
  }
}
