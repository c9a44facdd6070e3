import type { Identity, Principal } from './model/identity.js';
import type { Fact } from './model/provenance.js';
import type { RequestValues } from './model/request-content.js';
import type { RuleClaim, RuleSet } from './model/rules.js';
import type { AccountQuery } from './model/settings.js';
import type { PasswordDigest } from './model/tokens.js';
import type { ClaimQuery, LoginResult } from './ports.js';

export interface FactQuery extends ClaimQuery {
  /** If false, the source may save a read and call the provenance unknown. */
  readonly needsProvenance: boolean;
}

/** The facts of one account, by the word for a claim's `source`. */
export type FactReader = (claimSource: string) => Promise<readonly Fact[]>;

/** Checks passwords for one user name. */
export interface PasswordCheck {
  readonly username: string;
  validate(password: string, requestValues?: RequestValues): Promise<LoginResult>;
  /** Answers from memory alone, if it can. */
  recall?(password: string, requestValues?: RequestValues): Principal | undefined;
  validateDigest?(digest: PasswordDigest, requestValues?: RequestValues): LoginResult | undefined;
}

/** What the operations ask of an account's source. */
export interface UserSource {
  /** The NameID format of its user names. */
  readonly nameFormat: string;
  facts(query: FactQuery): Promise<readonly Fact[]>;
  /** The account's claims that rules start from. */
  ruleInput(login: Identity, rules: RuleSet, read: FactReader): Promise<RuleClaim[]>;
  /** For a partner's user: the claims that the acceptance rules made anew. */
  vouchedClaims?(user: Principal): Promise<readonly RuleClaim[]>;
  /** Whose user this is: AD AUTHORITY, or a partner's name. Nothing if the settings do not say. */
  claimsProviderOf(user: Principal): Promise<string | undefined>;
  /** Whether delegation.callers has the account. A string says why an entry with its name does not count. */
  isListed(user: Principal, entries: readonly string[]): Promise<boolean | string>;
}

/** Resolves a credential's name to an account, once. From then on the account is found by its source and id. */
export abstract class Accounts {
  /** The words for a claim's `source` that the sources answer to. */
  abstract readonly claimSources: readonly string[];
  abstract sourceOf(user: Principal): UserSource;
  /** `beforeLookUp` is awaited before a stranger's text costs a call. */
  abstract passwordCheckFor(typed: string, beforeLookUp: () => Promise<void>): Promise<PasswordCheck | undefined>;
  /** The account that a person means by a name. */
  abstract meantBy(typed: string, evenIfDisabled?: boolean): Promise<Principal | undefined>;
  /** The account that a login under this name would reach, if it is enabled and not locked. */
  abstract loginAccount(typed: string): Promise<LoginResult>;
  /** The enabled account whose subject is exactly this name. */
  abstract named(name: string): Promise<Principal | undefined>;
  /** The enabled account that a certificate or a Kerberos ticket names. */
  abstract find(query: AccountQuery): Promise<Principal | undefined>;
  /** The user of another issuer's token, with what the acceptance rules make of its claims. */
  abstract accept(user: Principal, issuer: string, stated: readonly RuleClaim[]): Promise<Principal>;
  /** The account under the name that it has today. Nothing if it can no longer log in. */
  abstract current(user: Principal): Promise<Principal | undefined>;
  /** Throws InvalidToken if an earlier source has reserved the account's name. */
  abstract checkNameIsFree(user: Principal): void;
  abstract forgetLogins(): void;
}
