import { Injectable } from '@nestjs/common';
import {
  AccountSource,
  isSameName,
  kindOfDelegate,
  logonClaims,
  namesAmong,
  notKnown,
  partnerUser,
  unknownLogon,
  WindowsDomains,
  type QualifiedName,
} from '#lib/accounts';
import {
  AD_AUTHORITY,
  isAuthoritative,
  unavailable,
  unknown,
  WINDOWS_ACCOUNT_NAME,
  type AccountQuery,
  type Fact,
  type FactQuery,
  type FactReader,
  type Identity,
  type LoginResult,
  type PasswordCheck,
  type Principal,
  type RuleClaim,
  type RuleSet,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import { KEYCLOAK } from '../keycloak-settings.js';
import { LoginAccounts } from '../login/login-accounts.js';
import { LoginNames } from '../login/login-names.js';
import { RealmPasswords } from '../login/realm-passwords.js';
import { KeycloakStore } from '../store/keycloak-store.js';
import { principalOf, unlessUnreadable } from './account-reader.js';
import { BrokeredUsers } from './brokered-users.js';
import { Origins, type Origin } from './origins.js';
import { cannotTell, RealmAccounts } from './realm-accounts.js';
import { RealmFacts } from './realm-facts.js';

const USER_NAME = { name: 'username', uri: '', source: 'username' };

/** The Keycloak realm as a source of accounts. */
@Injectable()
export class RealmSource extends AccountSource {
  readonly id = KEYCLOAK;
  override readonly claimSources: readonly string[];

  constructor(
    private readonly domains: WindowsDomains,
    private readonly accounts: RealmAccounts,
    private readonly passwords: RealmPasswords,
    private readonly loginNames: LoginNames,
    private readonly loginAccounts: LoginAccounts,
    private readonly origins: Origins,
    private readonly realmFacts: RealmFacts,
    private readonly brokered: BrokeredUsers,
    private readonly store: KeycloakStore,
  ) {
    super();
    this.claimSources = realmFacts.claimSources;
  }

  override passwordCheckFor(typed: QualifiedName): PasswordCheck {
    return {
      username: typed.name,
      recall: (password) => this.passwords.recall(typed, password),
      validate: (password) => this.passwords.validate(typed, password),
    };
  }

  override loginAccount(typed: QualifiedName): Promise<LoginResult> {
    return this.loginAccounts.of(typed).catch(cannotTell);
  }

  override forgetLogins(): void {
    this.passwords.forget();
    this.origins.directory?.clearCaches();
  }

  override find(query: AccountQuery): Promise<Principal | undefined> {
    return this.accounts.find(query);
  }

  override async meantBy(typed: QualifiedName, evenIfDisabled: boolean): Promise<Principal | undefined> {
    const profile = await this.loginNames.accountMeantBy(typed, evenIfDisabled).catch(cannotTell);
    return profile && (evenIfDisabled ? principalOf(profile) : this.current(principalOf(profile)));
  }

  override hasAddress(value: string): Promise<boolean> {
    // With no right to read accounts, no rule sees their addresses either.
    return this.accounts.hasAddress(value).catch(unlessUnreadable(false));
  }

  current(user: Principal): Promise<Principal | undefined> {
    return this.accounts.current(user);
  }

  override facts(query: FactQuery): Promise<readonly Fact[]> {
    return this.realmFacts.of(query);
  }

  async ruleInput({ principal, method }: Identity, rules: RuleSet, read: FactReader): Promise<RuleClaim[]> {
    const origin = await this.origins.of(principal);
    if (origin.kind === 'foreign') return unknownLogon(unknown(origin.reason));
    if (origin.kind === 'partner') {
      if (this.brokered.issuerOf(origin)) {
        const accepted = (await this.brokered.accepted(principal, origin))?.ruleInput ?? [];
        if (!rules.mayDeny || !(await this.brokered.mayBeOurs(principal, origin))) return accepted;
        const reason = `${principal.name} is linked to a partner, and can also log in as one of our own users`;
        return [...unknownLogon(unknown(reason)), ...accepted];
      }
      const cure = origin.identity
        ? 'which neither trust.issuers nor keycloak.ownIdentityProviders names'
        : 'and is not linked to exactly one of them';
      return unknownLogon(
        unknown(`${principal.name} is a user of the identity provider ${origin.aliases.join(' and ')}, ${cure}`),
      );
    }
    const [accountName = notKnown(WINDOWS_ACCOUNT_NAME)] = await read('accountName');
    const domain = origin.kind === 'entry' ? origin.link.domain : this.domains.first;
    return logonClaims(
      { domain, accountName, method, groups: origin.kind === 'entry' ? 'directory' : 'realm' },
      rules,
      read,
    );
  }

  override async vouchedClaims(user: Principal): Promise<readonly RuleClaim[]> {
    const origin = this.brokered.hasIssuers ? await this.origins.of(user) : undefined;
    return (origin?.kind === 'partner' && (await this.brokered.accepted(user, origin))?.vouched) || [];
  }

  async claimsProviderOf(user: Principal): Promise<string | undefined> {
    const origin = await this.origins.of(user);
    if (origin.kind === 'partner') return this.brokered.issuerOf(origin)?.name;
    return origin.kind === 'foreign' ? undefined : AD_AUTHORITY;
  }

  async isListed(user: Principal, entries: readonly string[]): Promise<boolean | string> {
    if (kindOfDelegate(user.id) === 'id' && entries.includes(user.id)) return true;
    const origin = await this.origins.of(user);
    const cure = `List the account's id, ${user.id}, in delegation.callers`;
    if (origin.kind === 'partner' || origin.kind === 'foreign') {
      const issuer = origin.kind === 'partner' && this.brokered.issuerOf(origin);
      if (issuer && entries.includes(partnerUser(issuer.name, origin.identity?.userId ?? '').name)) return true;
      return entries.some((entry) => isSameName(entry, user.name)) && `${user.name} is in none of our domains. ${cure}`;
    }
    const names = await this.namesOf(user, origin);
    const domain = origin.kind === 'entry' ? origin.link.domain : this.domains.first;
    const isOwnName = (entry: string): boolean =>
      names.some(
        (name) => this.domains.isNameOf(entry, domain, name) || (/[@\\]/.test(name) && isSameName(entry, name)),
      );
    if (!namesAmong(entries).some(isOwnName)) return false;
    const facts = await this.facts({ principal: user, claim: USER_NAME, fresh: false, needsProvenance: true });
    const weak = facts.find(({ provenance }) => !isAuthoritative(provenance))?.provenance;
    if (weak?.isOutage) throw unavailable(weak.reason);
    return !weak || `${weak.reason}. ${cure}`;
  }

  override async isAboutUser(query: StoreQuery, user: Principal): Promise<boolean> {
    const origin = await this.origins.of(user);
    if (origin.kind === 'entry') return origin.directory.isAboutUser(query, origin.link);
    return origin.kind === 'own' && this.store.isAboutUser(query, user);
  }

  override async query(query: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts | undefined> {
    const origin = await this.origins.of(user, fresh);
    if (origin.kind === 'entry') return origin.directory.query(query, origin.link, fresh);
    return (await this.isAboutUser(query, user)) ? this.store.attributesOf(user, query, fresh) : undefined;
  }

  /** A user name that Keycloak has made from another attribute could be a second entry's account name. */
  private async namesOf(user: Principal, origin: Origin): Promise<readonly string[]> {
    if (origin.kind !== 'entry') return [user.name];
    const { directory, link } = origin;
    const entry = await directory.read(link);
    if (!entry) return [];
    const holders = isSameName(user.name, entry.accountName)
      ? []
      : await directory.find({ by: 'username', value: user.name, domain: link.domain.name });
    return holders.length > 0 ? [entry.accountName] : [entry.accountName, user.name];
  }
}

/** Stands for the realm when the settings have none, so that the tokens of its users are invalid. */
export class RemovedRealm extends AccountSource {
  readonly id = KEYCLOAK;

  async current(): Promise<undefined> {
    return undefined;
  }

  async ruleInput(): Promise<RuleClaim[]> {
    return [];
  }

  async claimsProviderOf(): Promise<undefined> {
    return undefined;
  }

  async isListed(): Promise<boolean> {
    return false;
  }
}
