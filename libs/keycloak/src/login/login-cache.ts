import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { Cache } from '#lib/cache';
import type { Principal } from '#lib/trust';
import type { KeycloakSettings } from '../keycloak-settings.js';

const MAX_ACCOUNTS = 25_000;

/** A login that Keycloak accepted. Its times are those of the monotonic clock. */
export interface Login {
  readonly grantedAt: number;
  /** The account's fingerprint from just before that. */
  readonly fingerprint?: string;
  /** When it was last known to hold. */
  checkedAt: number;
}

interface Entry {
  readonly principal: Principal;
  readonly proof: Buffer;
  /** The spellings that Keycloak accepted with this password. */
  readonly names: Map<string, Login>;
}

/**
 * Remembers good logins, as keyed hashes. An account has one entry, by its id, for all its names, and loses it the moment another
 * password is offered: otherwise somebody whom Keycloak has locked out could go on guessing here.
 */
export class LoginCache {
  private readonly key = randomBytes(32);
  private readonly entries = new Cache<Entry>({ entries: MAX_ACCOUNTS });
  private readonly accountOfName = new Cache<string>({ entries: 3 * MAX_ACCOUNTS });

  constructor(private readonly settings: Pick<KeycloakSettings, 'loginCacheSeconds' | 'rememberPasswordSeconds'>) {}

  proofOf(password: string): Buffer {
    return createHmac('sha256', this.key).update(password).digest();
  }

  /** The id of the account, if a login has shown it. */
  accountOf(name: string): string | undefined {
    return this.accountOfName.get(name);
  }

  recall(name: string, password: string): Principal | undefined {
    const known = this.find(name, this.proofOf(password));
    return known && known.login.checkedAt + this.settings.loginCacheSeconds * 1000 > performance.now()
      ? known.principal
      : undefined;
  }

  /** A login that its account's fingerprint may confirm. */
  confirmable(name: string, proof: Buffer): { principal: Principal; login: Login } | undefined {
    const known = this.find(name, proof);
    return known?.login.fingerprint &&
      known.login.grantedAt + this.settings.rememberPasswordSeconds * 1000 > performance.now()
      ? known
      : undefined;
  }

  remember(name: string, proof: Buffer, principal: Principal, login: Login): void {
    for (const alias of [principal.name, name]) this.accountOfName.set(alias, principal.id);
    if (this.settings.loginCacheSeconds === 0 && !login.fingerprint) return this.drop(principal.id);
    const known = this.entries.get(principal.id);
    const isSame = known?.principal.name === principal.name && known.proof.equals(proof);
    const names = isSame ? known.names : new Map<string, Login>();
    this.entries.set(principal.id, { principal, proof, names: names.set(name, login) });
  }

  drop(accountId: string | undefined): void {
    if (accountId !== undefined) this.entries.delete(accountId);
  }

  clear(): void {
    this.entries.clear();
  }

  private find(name: string, proof: Buffer): { principal: Principal; login: Login } | undefined {
    const entry = this.entries.get(this.accountOf(name) ?? '');
    if (entry && !timingSafeEqual(entry.proof, proof)) return void this.drop(entry.principal.id);
    const login = entry?.names.get(name);
    return entry && login && { principal: entry.principal, login };
  }
}
