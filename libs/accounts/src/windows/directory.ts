import type { AccountQuery, ClaimQuery, Fact, Principal, Provenance, StoreFacts, StoreQuery } from '#lib/trust';
import type { WindowsDomain } from './domains.js';

/** Joins an account to its entry, by objectGUID and never by name. */
export interface EntryLink {
  readonly user: Principal;
  readonly domain: WindowsDomain;
  readonly guid: string;
  /** Whether the account's source lets its user write this attribute of the entry. */
  provenanceOf(attribute: string): Promise<Provenance>;
  /** For the extra attribute `roles`. */
  roles(fresh: boolean): Promise<readonly Fact[]>;
}

export interface DirectoryUser {
  readonly domain: WindowsDomain;
  readonly guid: string;
  /** Its sAMAccountName. */
  readonly accountName: string;
  /** The stated UPN, if there is one, and then the implicit one. */
  readonly upns: readonly string[];
  /** It has at least cn and mail. */
  valuesOf(attribute: string): readonly string[];
}

export interface DirectoryStatus {
  readonly isActive: boolean;
  /** Absent if the directory does not show it. */
  readonly isLocked?: boolean;
  /** While it stays the same, the directory would accept the same password again. Absent if only a login can tell. */
  readonly fingerprint?: string;
}

/** A name that an entry could have. Without `attribute`, it may be an account name, a UPN or an e-mail address. */
export interface NameInUse {
  readonly value: string;
  readonly attribute?: string;
}

/** A global catalog holds only some attributes of each entry. */
export function isGlobalCatalog(url: string): boolean {
  return ['3268', '3269'].includes(new URL(url).port);
}

/** Active Directory, where the STS reads it itself. */
export abstract class Directory {
  /** The words for a claim's `source` that an entry answers to. */
  abstract readonly claimSources: readonly string[];
  /** The domain of that DNS name, if its entries can be read. */
  abstract domainAt(dnsName: string): WindowsDomain | undefined;
  /** The users who have that name now. If a password will prove the user, a domain that is down need not be asked. */
  abstract find(query: AccountQuery, hasPassword?: boolean): Promise<DirectoryUser[]>;
  /** Whether an entry of another domain has the user's UPN too. */
  abstract hasRival(user: DirectoryUser): Promise<boolean>;
  /** Whether any entry has it, also a disabled one or one outside baseDn. */
  abstract isInUse(name: NameInUse, domain: WindowsDomain): Promise<boolean>;
  /** Whether one of the domains has given out this SID. */
  abstract hasSid(sid: string): Promise<boolean>;
  /** Nothing once the entry is deleted. */
  abstract read(
    link: EntryLink,
    attributes?: readonly string[],
    fresh?: boolean,
  ): Promise<(DirectoryUser & DirectoryStatus) | undefined>;
  /** Nothing for a claim that the directory does not keep. */
  abstract facts(link: EntryLink, query: ClaimQuery): Promise<readonly Fact[] | undefined>;
  abstract problemWith(query: string, types: number): string | undefined;
  abstract isAboutUser(query: StoreQuery, link: EntryLink): Promise<boolean>;
  /** `link` is that of the user whom the rules run for. */
  abstract query(query: StoreQuery, link: EntryLink | undefined, fresh: boolean): Promise<StoreFacts>;
  abstract clearCaches(): void;
}
