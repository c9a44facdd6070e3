import { Injectable } from '@nestjs/common';
import { ReadCache, type QualifiedName } from '#lib/accounts';
import { SharedCalls } from '#lib/cache';
import { Meter, type LoginResult, type Principal } from '#lib/trust';
import { NOT_IN_DIRECTORY, RealmAccounts } from '../accounts/realm-accounts.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { AccountFingerprints, type AccountFingerprint } from './account-fingerprints.js';
import { LoginCache } from './login-cache.js';
import { keyOfName, LoginNames, type LoginName } from './login-names.js';
import { PasswordGrants } from './password-grants.js';

interface Attempt {
  readonly typed: QualifiedName;
  readonly password: string;
  readonly proof: Buffer;
}

/** Checks a password: against the login cache, by reading a returning user's account, or by Keycloak's password grant. */
@Injectable()
export class RealmPasswords {
  private readonly cache: LoginCache;
  private readonly inFlight = new SharedCalls<LoginResult>();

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

  recall(typed: QualifiedName, password: string): Principal | undefined {
    const principal = this.cache.recall(keyOfName(typed), password);
    this.meter.cacheLookup('login', principal !== undefined);
    return principal;
  }

  forget(): void {
    this.cache.clear();
    this.reads.clear();
  }

  /** Requests that bring the same name and password at the same time share one grant. */
  validate(typed: QualifiedName, password: string): Promise<LoginResult> {
    const proof = this.cache.proofOf(password);
    const key = `${proof.toString('base64')}${keyOfName(typed)}`;
    return this.inFlight.run(key, () => this.login({ typed, password, proof }));
  }

  private async login(attempt: Attempt): Promise<LoginResult> {
    const { typed, proof } = attempt;
    const remembers = this.settings.rememberPasswordSeconds > 0;
    const known = remembers ? this.cache.confirmable(keyOfName(typed), proof) : undefined;
    const current = known && (await this.fingerprints.of(known.principal.id));
    const holds = known !== undefined && current !== undefined && current.value === known.login.fingerprint;
    if (remembers) this.meter.cacheLookup('password', holds);
    if (holds) {
      known.login.checkedAt = current.readAt;
      return { principal: current.user.name === known.principal.name ? current.user : { ...known.principal } };
    }

    // Read before the grant: a password that is changed in between must not lend its fingerprint to the old one.
    const grant = async (name: LoginName): Promise<LoginResult> => {
      const id =
        remembers && !known ? (name.account ?? (await this.names.expectedAccount(name.username)))?.id : undefined;
      return this.byGrant(attempt, name, id === undefined ? current : await this.fingerprints.of(id));
    };
    const earlier = this.names.remembered(typed);
    const result = earlier && (await grant(earlier));
    if (result && 'principal' in result) return result;
    // The name may have passed to another account since the earlier login.
    const name = await this.names.resolve(typed);
    if (typeof name === 'string') return { refused: name };
    return result && name.username === earlier.username ? result : grant(name);
  }

  private byGrant(
    { typed, password, proof }: Attempt,
    name: LoginName,
    before: AccountFingerprint | undefined,
  ): Promise<LoginResult> {
    const { username, account } = name;
    const checkedAt = performance.now();
    // An e-mail address works as a user name, and must wait in the same line as the name does.
    return this.grants.run(username, password, account?.username ?? username, async (result) => {
      if ('refused' in result) return this.refuse(typed, name, result.refused);
      const principal = await this.accounts.asInDirectory(result.principal);
      const problem = principal && (await this.names.problemWith(result.principal, typed, name));
      if (!principal || problem) return this.refuse(typed, name, problem ?? NOT_IN_DIRECTORY);
      const fingerprint = before?.user.id === principal.id ? before.value : undefined;
      this.cache.remember(keyOfName(typed), proof, principal, { grantedAt: checkedAt, checkedAt, fingerprint });
      return { principal };
    });
  }

  private async refuse(
    typed: QualifiedName,
    { username, account: known }: LoginName,
    reason: string,
  ): Promise<LoginResult> {
    const account = known?.totp === undefined ? await this.names.expectedAccount(username) : known;
    // A good login that was ahead in the line may have filled the cache since this one missed it.
    for (const id of [known?.id, account?.id, this.cache.accountOf(keyOfName(typed))]) this.cache.drop(id);
    this.names.forget(typed);
    // Keycloak's words for a missing one-time code are those for a wrong password.
    return {
      refused: account?.totp
        ? `the account has a one-time code, which a password alone cannot give; ${reason}`
        : reason,
    };
  }
}
