import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { AccountReader, unlessUnreadable } from '../accounts/account-reader.js';
import { findUsers, UPN_ATTRIBUTES, usersWithAttribute, type Profile } from '../accounts/admin-reads.js';
import { EntryLinks } from '../accounts/entry-links.js';
import { RealmAccounts } from '../accounts/realm-accounts.js';

const MAX_NAMES = 50_000;

export interface LoginName {
  /** What Keycloak is given. */
  readonly username: string;
  /** The account that it will probably log in to, if that was looked up. */
  readonly account?: Profile;
}

/** Turns the names that Windows takes at a logon into one that Keycloak takes. */
@Injectable()
export class LoginNames {
  /** Keycloak's own user names, which need no look-up. */
  private readonly userNames = new LRUCache<string, true>({ max: MAX_NAMES });

  constructor(
    private readonly reader: AccountReader,
    private readonly accounts: RealmAccounts,
    private readonly links: EntryLinks,
  ) {}

  /** A string says why the name is refused. */
  async resolve(typed: string): Promise<LoginName | string> {
    const isUpn = typed.includes('@');
    if (!isUpn && (!this.links.directory || this.userNames.has(typed))) return { username: typed };
    const account = await this.expectedAccount(typed);
    const [other, second] = account && !isUpn ? [] : await this.logonsOf(typed, isUpn).catch(unlessUnreadable([]));
    if (second === undefined && (!other || other.id === account?.id)) return { username: typed, account };
    // Somebody who types another's UPN as their own e-mail address must not lock that user out.
    const by = account?.username === typed ? 'username' : 'email';
    const rivals = await this.accounts.provenAmong(account ? [account] : [], { by, value: typed });
    return other && second === undefined && rivals.length === 0
      ? { username: other.username, account: other }
      : 'the name is ambiguous: it is the UPN, user name or e-mail address of several accounts';
  }

  /** The account that Keycloak will probably take the name for. Only the grant tells. */
  async expectedAccount(value: string): Promise<Profile | undefined> {
    for (const by of value.includes('@') ? (['email', 'username'] as const) : (['username'] as const)) {
      const [user, another] = await this.reader.search(findUsers({ by, value })).catch(() => []);
      if (user && !another) return user;
    }
    return undefined;
  }

  noteLogin(typed: string, accountName: string | undefined): void {
    if (typed === accountName) this.userNames.set(typed, true);
    else this.userNames.delete(typed);
  }

  /** null stands for an entry of which Keycloak has no copy. */
  private async logonsOf(value: string, isUpn: boolean): Promise<readonly (Profile | null)[]> {
    const query = { by: isUpn ? 'upn' : 'username', value } as const;
    const entries = (await this.links.directory?.find(query)) ?? [];
    if (entries.length > 0 || !isUpn)
      return Promise.all(entries.map(async (it) => (await this.accounts.copyOf(it)) ?? null));
    const holders = await this.reader.search(usersWithAttribute(UPN_ATTRIBUTES, value));
    return this.accounts.provenAmong(
      holders.filter((it) => !this.links.domainOf(it)),
      query,
    );
  }
}
