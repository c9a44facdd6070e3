import { Injectable } from '@nestjs/common';
import { ReadCache } from '#lib/accounts';
import { Meter, type LoginResult, type Principal } from '#lib/trust';
import { RealmAccounts } from '../accounts/realm-accounts.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { AccountFingerprints, type AccountFingerprint } from './account-fingerprints.js';
import { LoginCache } from './login-cache.js';
import { LoginNames, type LoginName } from './login-names.js';
import { PasswordGrants } from './password-grants.js';

interface Attempt extends LoginName {
  readonly typed: string;
  readonly password: string;
  readonly proof: Buffer;
}

/** Checks a password: against the login cache, by reading a returning user's account, or by Keycloak's password grant. */
@Injectable()
export class RealmPasswords {
  private readonly cache: LoginCache;
  private readonly inFlight = new Map<string, Promise<LoginResult>>();

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly fingerprints: AccountFingerprints,
    private readonly grants: PasswordGrants,
    private readonly names: LoginNames,
    private readonly accounts: RealmAccounts,
    private readonly reads: ReadCache,
    private readonly meter: Meter,
  ) {
    this.cache = new LoginCache(settings);
  }

  recall(username: string, password: string): Principal | undefined {
    const principal = this.cache.recall(username, password);
    this.meter.cacheLookup('login', principal !== undefined);
    return principal;
  }

  forget(): void {
    this.cache.clear();
    this.reads.clear();
  }

  /** Requests that bring the same name and password at the same time share one grant. */
  validate(username: string, password: string): Promise<LoginResult> {
    const proof = this.cache.proofOf(password);
    const key = `${proof.toString('base64')}${username}`;
    const login =
      this.inFlight.get(key) ?? this.login(username, password, proof).finally(() => this.inFlight.delete(key));
    this.inFlight.set(key, login);
    return login;
  }

  private async login(typed: string, password: string, proof: Buffer): Promise<LoginResult> {
    const remembers = this.settings.rememberPasswordSeconds > 0;
    const known = remembers ? this.cache.confirmable(typed, proof) : undefined;
    const current = known && (await this.fingerprints.of(known.principal.id));
    const holds = known !== undefined && current !== undefined && current.value === known.login.fingerprint;
    if (remembers) this.meter.cacheLookup('password', holds);
    if (holds) {
      known.login.checkedAt = current.readAt;
      return { principal: current.user };
    }

    const name = await this.names.resolve(typed);
    if (typeof name === 'string') return { refused: name };
    // Read before the grant: a password that is changed in between must not lend its fingerprint to the old one.
    const id = remembers && !known ? (name.account ?? (await this.names.expectedAccount(typed)))?.id : undefined;
    const before = id === undefined ? current : await this.fingerprints.of(id);
    return this.byGrant({ ...name, typed, password, proof }, before);
  }

  private byGrant(attempt: Attempt, before: AccountFingerprint | undefined): Promise<LoginResult> {
    const { typed, username, account, password, proof } = attempt;
    const checkedAt = Date.now();
    // An e-mail address works as a user name, and must wait in the same line as the name does.
    return this.grants.run(username, password, account?.username ?? username, async (result) => {
      if ('refused' in result) return this.refuse(attempt, result.refused);
      const { principal } = result;
      if (username !== typed && principal.id !== account?.id)
        return this.refuse(attempt, 'the account has changed during the login');
      if (!(await this.accounts.isActiveInDirectory(principal)))
        return this.refuse(attempt, 'the account is disabled, expired or deleted in the directory');
      const fingerprint = before?.user.id === principal.id ? before.value : undefined;
      this.cache.remember(typed, proof, principal, { grantedAt: checkedAt, checkedAt, fingerprint });
      this.names.noteLogin(typed, principal.name);
      return result;
    });
  }

  private async refuse({ typed, account: known }: Attempt, reason: string): Promise<LoginResult> {
    const account = known ?? (await this.names.expectedAccount(typed));
    // A good login that was ahead in the line may have filled the cache since this one missed it.
    for (const id of [account?.id, this.cache.accountOf(typed)]) this.cache.drop(id);
    this.names.noteLogin(typed, undefined);
    // Keycloak's words for a missing one-time code are those for a wrong password.
    return {
      refused: account?.totp
        ? `the account has a one-time code, which a password alone cannot give; ${reason}`
        : reason,
    };
  }
}
