import { Injectable } from '@nestjs/common';
import { AccountSource, kindOfDelegate, listsName, logonClaims, WindowsDomains } from '#lib/accounts';
import {
  AD_AUTHORITY,
  AUTHORITATIVE,
  isAuthoritative,
  type AccountQuery,
  type Fact,
  type FactQuery,
  type FactReader,
  type Identity,
  type PasswordCheck,
  type Principal,
  type RuleClaim,
  type RuleSet,
  type StoreFacts,
  type StoreQuery,
} from '#lib/trust';
import { KEYCLOAK } from '../keycloak-settings.js';
import { RealmPasswords } from '../login/realm-passwords.js';
import { KeycloakStore } from '../store/keycloak-store.js';
import { AccountFacts } from './account-facts.js';
import { EntryLinks } from './entry-links.js';
import { RealmAccounts } from './realm-accounts.js';

const USER_NAME = { name: 'username', uri: '', source: 'username' };

/** The Keycloak realm as a source of accounts. What the directory keeps of a user comes from there. */
@Injectable()
export class RealmSource extends AccountSource {
  readonly id = KEYCLOAK;
  override readonly claimSources: readonly string[];

  constructor(
    private readonly domains: WindowsDomains,
    private readonly accounts: RealmAccounts,
    private readonly passwords: RealmPasswords,
    private readonly links: EntryLinks,
    private readonly inKeycloak: AccountFacts,
    private readonly store: KeycloakStore,
  ) {
    super();
    this.claimSources = [...inKeycloak.claimSources, ...(links.directory?.claimSources ?? [])];
  }

  override passwordCheckFor(username: string): PasswordCheck {
    return {
      username,
      recall: (password) => this.passwords.recall(username, password),
      validate: (password) => this.passwords.validate(username, password),
    };
  }

  override forgetLogins(): void {
    this.passwords.forget();
    this.links.directory?.clearCaches();
  }

  override find(query: AccountQuery, evenIfDisabled: boolean): Promise<Principal | undefined> {
    return this.accounts.find(query, evenIfDisabled);
  }

  current(user: Principal): Promise<Principal | undefined> {
    return this.accounts.current(user);
  }

  override async facts(query: FactQuery): Promise<readonly Fact[]> {
    const { directory } = this.links;
    const link =
      directory?.claimSources.includes(query.claim.source) && (await this.links.of(query.principal, query.fresh));
    return (link ? await directory?.facts(link, query) : undefined) ?? this.inKeycloak.of(query);
  }

  async ruleInput({ principal }: Identity, rules: RuleSet, read: FactReader): Promise<RuleClaim[]> {
    const [name = { value: principal.name, provenance: AUTHORITATIVE }] = await read('accountName');
    return logonClaims(this.domains.first, name, rules, read, true);
  }

  async isListed(user: Principal, entries: readonly string[]): Promise<boolean | string> {
    if (kindOfDelegate(user.id) === 'id' && entries.includes(user.id)) return true;
    if (!listsName(entries, 'name', user.name)) return false;
    const facts = await this.facts({ principal: user, claim: USER_NAME, fresh: false, needsProvenance: true });
    const weak = facts.find(({ provenance }) => !isAuthoritative(provenance));
    return !weak || `${weak.provenance.reason}. List the account's id, ${user.id}, in delegation.callers`;
  }

  async claimsProviderOf(): Promise<string> {
    return AD_AUTHORITY;
  }

  override async isAboutUser(query: StoreQuery, user: Principal): Promise<boolean> {
    const link = await this.links.of(user);
    return (link && this.links.directory?.isAboutUser(query, link)) ?? this.store.isAboutUser(query, user);
  }

  override async query(query: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts | undefined> {
    const link = await this.links.of(user, fresh);
    if (link) return this.links.directory?.query(query, link, fresh);
    return this.store.isAboutUser(query, user) ? this.store.attributesOf(user, query, fresh) : undefined;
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
