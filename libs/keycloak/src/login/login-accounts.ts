import { Injectable } from '@nestjs/common';
import type { QualifiedName } from '#lib/accounts';
import type { LoginResult, Principal } from '#lib/trust';
import { AccountReader, principalOf } from '../accounts/account-reader.js';
import { findUsers, IS_LOCKED, type Profile } from '../accounts/admin-reads.js';
import { Origins } from '../accounts/origins.js';
import { RealmAccounts } from '../accounts/realm-accounts.js';
import { AMBIGUOUS, LoginNames, type LoginName } from './login-names.js';

/** Finds the account that a login would reach, where there is no password and so no grant to tell. */
@Injectable()
export class LoginAccounts {
  constructor(
    private readonly names: LoginNames,
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    private readonly accounts: RealmAccounts,
  ) {}

  async of(typed: QualifiedName): Promise<LoginResult> {
    const name = await this.names.resolve(typed);
    if (typeof name === 'string') return { refused: name };
    const account = name.username !== typed.name && name.account ? name.account : await this.holderOf(name);
    if (typeof account === 'string') return { refused: account };
    const user = principalOf(account);
    const principal = await this.accounts.current(user);
    if (!principal) return { refused: 'the account is disabled, expired or deleted' };
    const problem = (await this.names.problemWith(user, typed, name)) ?? (await this.obstacleOf(principal));
    return problem ? { refused: problem } : { principal };
  }

  /** Keycloak takes a user name or an e-mail address. With no password, nothing shows which of two was meant. */
  private async holderOf({ username: value }: LoginName): Promise<Profile | string> {
    const byName = await this.reader.search(findUsers({ by: 'username', value }));
    const byEmail = value.includes('@') ? await this.reader.search(findUsers({ by: 'email', value })) : [];
    const [holder, ...others] = [...byName, ...byEmail];
    if (!holder) return 'Keycloak has no account of that name';
    if (others.some(({ id }) => id !== holder.id)) return AMBIGUOUS;
    if (byName.length > 0) return holder;
    const [proven] = await this.accounts.provenAmong([holder], { by: 'email', value });
    return proven ?? 'the name is an e-mail address that its user could have chosen, and that is not verified';
  }

  private async obstacleOf(user: Principal): Promise<string | undefined> {
    const origin = await this.origins.of(user);
    if (origin.kind === 'partner') return "the account is a partner's user, whose name the partner has chosen";
    if (await this.reader.of(user, IS_LOCKED)) return 'the account is locked in Keycloak';
    if (origin.kind !== 'entry') return undefined;
    const { isLocked } = (await origin.directory.read(origin.link)) ?? {};
    if (isLocked === undefined) return 'the directory does not show whether the account is locked';
    return isLocked ? 'the account is locked in the directory' : undefined;
  }
}
