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
  readonly guid: string;
  /** What a source may have taken for the user name. */
  readonly names: readonly string[];
}

export interface DirectoryStatus {
  readonly isActive: boolean;
  /** While it stays the same, the directory would accept the same password again. Absent if only a login can tell. */
  readonly fingerprint?: string;
}

/** Active Directory, where the STS reads it itself. */
export abstract class Directory {
  /** The words for a claim's `source` that only an entry has. */
  abstract readonly claimSources: readonly string[];
  abstract domainAt(dnsName: string | undefined): WindowsDomain | undefined;
  /** The users who log in by a sAMAccountName, or by a UPN. */
  abstract find(query: AccountQuery): Promise<DirectoryUser[]>;
  abstract statusOf(link: EntryLink, fresh?: boolean): Promise<DirectoryStatus>;
  /** Nothing for a claim that the directory does not keep. */
  abstract facts(link: EntryLink, query: ClaimQuery): Promise<readonly Fact[] | undefined>;
  abstract problemWith(query: string, types: number): string | undefined;
  abstract isAboutUser(query: StoreQuery, link: EntryLink): Promise<boolean>;
  /** `link` is that of the user whom the rules run for. */
  abstract query(query: StoreQuery, link: EntryLink | undefined, fresh: boolean): Promise<StoreFacts>;
  abstract clearCaches(): void;
}
