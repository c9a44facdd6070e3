import {
  AD_AUTHORITY,
  AUTHORITATIVE,
  factsOf,
  NAME_ID_FORMATS,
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
  type UserSource,
} from '#lib/trust';
import { namesAmong } from './delegates.js';
import type { QualifiedName, WindowsDomains } from './windows/domains.js';
import { logonClaims } from './windows/logon-claims.js';
import { isAccount, Queries, unanswered, userNamedBy } from './windows/query.js';

/** One origin of accounts. It finds them, tells their state, and gives their names and facts. */
export abstract class AccountSource implements UserSource {
  /** Token ids hold it, so it never changes. */
  abstract readonly id: string;
  readonly nameFormat: string = NAME_ID_FORMATS.unspecified;
  /** The words for a claim's `source` that it answers to. */
  readonly claimSources: readonly string[] = ['username'];

  /** The account under the name that it has today. Nothing if it can no longer log in. */
  abstract current(user: Principal): Promise<Principal | undefined>;
  abstract ruleInput(login: Identity, rules: RuleSet, read: FactReader): Promise<RuleClaim[]>;
  abstract claimsProviderOf(user: Principal): Promise<string | undefined>;
  abstract isListed(user: Principal, entries: readonly string[]): Promise<boolean | string>;

  /** Nothing for a name that is not one of its own. */
  passwordCheckFor?(typed: QualifiedName): PasswordCheck | undefined;
  /** The account that has the name of a credential. */
  find?(query: AccountQuery, evenIfDisabled: boolean): Promise<Principal | undefined>;
  /** The account that a person means by a name, if that can be another. */
  meantBy?(typed: QualifiedName, evenIfDisabled: boolean): Promise<Principal | undefined>;
  /** The account that `passwordCheckFor` would log in to, if it is enabled and not locked. */
  loginAccount?(typed: QualifiedName): Promise<LoginResult>;
  /** Whether that is the UPN or the e-mail address of one of its accounts, other than a partner's user. */
  hasAddress?(value: string): Promise<boolean>;
  forgetLogins?(): void;
  vouchedClaims?(user: Principal): Promise<readonly RuleClaim[]>;
  /** Whether a query to the store "Active Directory" asks for the user's own account. */
  isAboutUser?(query: StoreQuery, user: Principal): Promise<boolean>;
  /** Answers such a query. Nothing if it must be searched for among other accounts. */
  query?(query: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts | undefined>;

  async facts({ principal, claim }: FactQuery): Promise<readonly Fact[]> {
    return claim.source === 'username' ? factsOf([principal.name], AUTHORITATIVE) : [];
  }
}

export type PasswordSource = Pick<AccountSource, 'passwordCheckFor' | 'loginAccount' | 'forgetLogins'>;

/** A source whose user names the operator has chosen. Rules see them in the first domain. */
export abstract class OperatorSource extends AccountSource {
  private readonly queries = new Queries();

  constructor(private readonly domains: WindowsDomains) {
    super();
  }

  ruleInput({ principal, method }: Identity, rules: RuleSet, read: FactReader): Promise<RuleClaim[]> {
    const accountName = { value: principal.name, provenance: AUTHORITATIVE, ignoresCase: true };
    return logonClaims({ domain: this.domains.first, accountName, method, groups: 'none' }, rules, read);
  }

  async isListed({ name }: Principal, entries: readonly string[]): Promise<boolean> {
    return namesAmong(entries).some((entry) => this.domains.isNameOf(entry, this.domains.first, name));
  }

  async claimsProviderOf(): Promise<string> {
    return AD_AUTHORITY;
  }

  override async isAboutUser({ query, parameters }: StoreQuery, user: Principal): Promise<boolean> {
    const named = userNamedBy(this.queries.read(query), parameters, this.domains);
    return isAccount(named, this.domains.first, user.name);
  }

  /** Another source's account of the same name is not this user. */
  override async query(asked: StoreQuery, user: Principal): Promise<StoreFacts | undefined> {
    if (!(await this.isAboutUser(asked, user))) return undefined;
    return unanswered(this.queries.read(asked.query), `the query "${asked.query}" finds no user in Keycloak`);
  }
}
