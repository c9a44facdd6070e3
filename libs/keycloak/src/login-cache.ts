import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Principal } from '#lib/trust';

const MAX_ACCOUNTS = 10_000;

interface Entry {
  readonly principal: Principal;
  readonly proof: Buffer;
  /** The spellings that Keycloak accepted with this password, and until when each counts. */
  readonly names: Map<string, number>;
}

/**
 * Remembers good logins, as keyed hashes. An account has one entry under all its names, and loses it the moment another
 * password is offered: otherwise somebody whom Keycloak has locked out could go on guessing here.
 */
export class LoginCache {
  private readonly key = randomBytes(32);
  private readonly entries = new LRUCache<string, Entry>({ max: MAX_ACCOUNTS });
  private readonly accountOfName = new LRUCache<string, string>({ max: 3 * MAX_ACCOUNTS });

  constructor(private readonly seconds: number) {}

  proofOf(password: string): Buffer {
    return createHmac('sha256', this.key).update(password).digest();
  }

  /** The account's own user name, if a login has shown it. */
  accountOf(name: string): string | undefined {
    return this.accountOfName.get(name);
  }

  recall(name: string, password: string): Principal | undefined {
    const entry = this.entries.get(this.accountOf(name) ?? name);
    if (!entry) return undefined;
    if (!timingSafeEqual(entry.proof, this.proofOf(password))) {
      this.drop(name);
      return undefined;
    }
    return (entry.names.get(name) ?? 0) > Date.now() ? entry.principal : undefined;
  }

  remember(name: string, proof: Buffer, principal: Principal, email: string | undefined, checkedAt: number): void {
    for (const alias of [email?.toLowerCase(), name]) if (alias) this.accountOfName.set(alias, principal.name);
    if (this.seconds === 0) return;
    const known = this.entries.get(principal.name);
    const names =
      known?.principal.id === principal.id && known.proof.equals(proof) ? known.names : new Map<string, number>();
    this.entries.set(principal.name, { principal, proof, names: names.set(name, checkedAt + this.seconds * 1000) });
  }

  drop(name: string): void {
    this.entries.delete(this.accountOf(name) ?? name);
  }

  clear(): void {
    this.entries.clear();
  }
}
