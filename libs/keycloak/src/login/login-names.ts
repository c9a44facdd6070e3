import { Injectable } from '@nestjs/common';
import { WindowsDomains, type DirectoryUser, type QualifiedName } from '#lib/accounts';
import { Cache } from '#lib/cache';
import { StsError, type Principal } from '#lib/trust';
import { AccountReader, principalOf, unlessUnreadable } from '../accounts/account-reader.js';
import { findUsers, PROFILE, UPN_ATTRIBUTES, usersWithAttribute, type Profile } from '../accounts/admin-reads.js';
import { EntryNames } from '../accounts/entry-names.js';
import { Origins, type Origin } from '../accounts/origins.js';
import { RealmAccounts } from '../accounts/realm-accounts.js';

const MAX_NAMES = 50_000;
export const AMBIGUOUS = 'the name is ambiguous: it is the UPN, user name or e-mail address of several accounts';
const NOT_ITS_NAME = "Keycloak's account of that name is not in that domain, or its entry no longer has the name";

export interface LoginName {
  /** What Keycloak is given. */
  readonly username: string;
  /** The account that it will probably log in to, if that is known. */
  readonly account?: Pick<Profile, 'id' | 'username' | 'email' | 'totp'>;
}

export function keyOfName({ name, domain }: QualifiedName): string {
  return domain ? `${domain.name}\\${name}` : name;
}

/** Turns the names that Windows takes at a logon into one that Keycloak takes. */
@Injectable()
export class LoginNames {
  /** The names of earlier logins, which need no look-up before the grant. */
  private readonly known = new Cache<LoginName>({ entries: MAX_NAMES });

  constructor(
    private readonly domains: WindowsDomains,
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    private readonly accounts: RealmAccounts,
    private readonly entryNames: EntryNames,
  ) {}

  remembered(typed: QualifiedName): LoginName | undefined {
    return this.known.get(keyOfName(typed));
  }

  /** A string says why the name is refused. */
  async resolve(typed: QualifiedName): Promise<LoginName | string> {
    const { name } = typed;
    const isUpn = name.includes('@');
    if (!isUpn && !this.origins.directory) return { username: name };
    const account = await this.expectedAccount(name);
    const origin = account && (await this.originOf(account));
    const isHolder = account !== undefined && origin !== undefined && (await this.holds(account, origin, typed));
    if (isHolder && !isUpn && (origin.kind === 'entry' || (origin.kind !== 'partner' && !typed.domain)))
      return { username: name, account };

    const [other, second] = await this.logonsOf(typed).catch((error: unknown) =>
      isHolder && error instanceof StsError ? [] : unlessUnreadable([])(error),
    );
    if (second !== undefined) return AMBIGUOUS;
    if (other === undefined) return !account || isHolder ? { username: name, account } : NOT_ITS_NAME;
    if (typeof other === 'string') return other;
    // Somebody who types another's UPN as their own e-mail address must not lock that user out. Nor must a partner.
    const isRival =
      isHolder &&
      isUpn &&
      other.id !== account.id &&
      (origin.kind === 'own' || (origin.kind === 'entry' && account.username !== name));
    const by = account?.username === name ? 'username' : 'email';
    const rivals = isRival ? await this.accounts.provenAmong([account], { by, value: name }) : [];
    return rivals.length === 0 ? { username: await this.nameForGrant(other), account: other } : AMBIGUOUS;
  }

  /** For an operator, who does not mean an account by an e-mail address that its user has typed. */
  async accountMeantBy(
    typed: QualifiedName,
    evenIfStale: boolean,
  ): Promise<Pick<Profile, 'id' | 'username'> | undefined> {
    const [named] = await this.reader.search(findUsers({ by: 'username', value: typed.name }));
    const { directory } = this.origins;
    if (named && (!directory || (evenIfStale && !typed.domain))) return named;
    const resolved = await this.resolve(typed);
    if (typeof resolved === 'string') return undefined;
    const { account, username } = resolved;
    return account?.id !== named?.id && account?.email === username ? undefined : account;
  }

  /** The account that Keycloak will probably take the name for. Only the grant tells. */
  async expectedAccount(value: string): Promise<Profile | undefined> {
    for (const by of value.includes('@') ? (['email', 'username'] as const) : (['username'] as const)) {
      const [user, another] = await this.reader.search(findUsers({ by, value })).catch(() => []);
      if (user && !another) return user;
    }
    return undefined;
  }

  /** Says why the account that Keycloak has logged in to is not the one that the name means. */
  async problemWith(
    user: Principal,
    typed: QualifiedName,
    { username, account }: LoginName,
  ): Promise<string | undefined> {
    const isResolved = username !== typed.name;
    if (isResolved && user.id !== account?.id) return 'the account has changed during the login';
    const profile = this.origins.directory && (await this.reader.of(user, PROFILE));
    if (!profile) return undefined;
    const origin = await this.origins.of(user);
    if (!(await this.holds(profile, origin, typed, isResolved))) return NOT_ITS_NAME;
    if (origin.kind === 'entry' || (typed.name === profile.username && !typed.domain))
      this.known.set(keyOfName(typed), { username, account: { id: profile.id, username: profile.username } });
    return undefined;
  }

  forget(typed: QualifiedName): void {
    this.known.delete(keyOfName(typed));
  }

  private async originOf(account: Profile): Promise<Origin> {
    const user = principalOf(account);
    return this.origins.entryOf(user, account) ?? this.origins.of(user);
  }

  /** Whether the account is in the domain that was typed, and still has that name in the directory. */
  private async holds(
    profile: Profile,
    origin: Origin,
    { name, domain }: QualifiedName,
    isResolved: boolean = false,
  ): Promise<boolean> {
    if (origin.kind !== 'entry')
      return !domain || !this.origins.directory || (origin.kind === 'own' && domain === this.domains.first);
    if (domain && domain !== origin.link.domain) return false;
    // Keycloak itself may know the user by an attribute that is not read here.
    if (!isResolved && name !== profile.username && name !== profile.email) return true;
    const named = await this.entryNames.of(origin, profile);
    const names = named
      ? [named.name, named.entry.accountName, ...named.entry.upns, ...named.entry.valuesOf('mail')]
      : [];
    return names.some((it) => it.toLowerCase() === name);
  }

  /** A grant under an entry's new name makes Keycloak rename its copy, which frees the old name. */
  private async nameForGrant(account: Profile): Promise<string> {
    const origin = this.origins.entryOf(principalOf(account), account);
    const { name = account.username } = (origin && (await this.entryNames.of(origin, account))) ?? {};
    const isFree = name !== account.username && !name.includes('\\') && !(await this.expectedAccount(name));
    return isFree ? name : account.username;
  }

  /** A string stands for an entry of which Keycloak has no copy. */
  private async logonsOf({ name: value, domain }: QualifiedName): Promise<readonly (Profile | string)[]> {
    const by = value.includes('@') ? 'upn' : 'username';
    const within = domain ?? (by === 'upn' ? undefined : this.domains.first);
    const entries = (await this.origins.directory?.find({ by, value, domain: within?.name }, true)) ?? [];
    if (entries.length > 0 || by === 'username')
      return Promise.all(entries.map(async (entry) => (await this.entryNames.copyOf(entry)) ?? noCopyOf(entry)));
    const holders: Profile[] = [];
    for (const holder of await this.reader.search(usersWithAttribute(UPN_ATTRIBUTES, value)))
      if (['own', 'foreign'].includes((await this.originOf(holder)).kind)) holders.push(holder);
    return this.accounts.provenAmong(holders, { by, value });
  }
}

function noCopyOf({ domain, accountName }: DirectoryUser): string {
  return `Keycloak has no account for ${domain.name}\\${accountName}: the entry lies outside its Users DN, or another account has its user name or its e-mail address. Run keycloak-sts doctor`;
}
