import { Injectable } from '@nestjs/common';
import type { DirectoryUser } from '#lib/accounts';
import { AuditLog, ClaimUnreadable, excerpt, mayName, StsError, type AccountQuery, type Principal } from '#lib/trust';
import {
  findUsers,
  guidOf,
  isOnlyLocked,
  PROFILE,
  upnFieldOf,
  usersWithAttribute,
  type Profile,
} from './admin-reads.js';
import { EntryLinks } from './entry-links.js';
import { AccountReader, principalOf } from './account-reader.js';

// An account that cannot be seen is not taken to be enabled.
export function cannotTell(error: unknown): never {
  if (!(error instanceof ClaimUnreadable)) throw error;
  throw new StsError('RequestFailed', `Whether the user is enabled cannot be told. ${error.message}`);
}

/** Finds the realm's accounts, and tells their state. */
@Injectable()
export class RealmAccounts {
  constructor(
    private readonly reader: AccountReader,
    private readonly links: EntryLinks,
    private readonly log: AuditLog,
  ) {}

  /** Two matches are no match. */
  async find(query: AccountQuery, evenIfDisabled: boolean = false): Promise<Principal | undefined> {
    const [profile, another] = await this.candidates(query, evenIfDisabled).catch(cannotTell);
    const user = profile && !another ? principalOf(profile) : undefined;
    return user && !evenIfDisabled ? this.current(user) : user;
  }

  async current(user: Principal): Promise<Principal | undefined> {
    const profile = await this.reader.of(user, PROFILE).catch(cannotTell);
    if (!profile || !(profile.enabled || (await this.reader.of(user, isOnlyLocked(profile))))) return undefined;
    if (!(await this.isActiveInDirectory(user))) return undefined;
    return profile.username === user.name ? user : principalOf(profile);
  }

  /** Keycloak answers from its user cache, and so may not know yet. */
  async isActiveInDirectory(user: Principal): Promise<boolean> {
    const link = await this.links.of(user);
    return !link || (await this.links.directory?.statusOf(link))?.isActive === true;
  }

  /** Keycloak's copy of an entry. A search by name makes Keycloak import a user that it has not seen yet. */
  async copyOf({ guid, names }: DirectoryUser): Promise<Profile | undefined> {
    const reads = names.map((value) => findUsers({ by: 'username', value }));
    for (const read of reads.toSpliced(1, 0, usersWithAttribute(['LDAP_ID'], guid))) {
      const profile = (await this.reader.search(read)).find((it) => guidOf(it) === guid);
      if (profile) return profile;
    }
    return undefined;
  }

  /** Leaves out the accounts whose users may have chosen the value. */
  async provenAmong(profiles: readonly Profile[], { by, value }: AccountQuery): Promise<Profile[]> {
    const proven: Profile[] = [];
    for (const profile of profiles) {
      const fields = await this.reader.fieldsOf(principalOf(profile));
      const provenance = fields?.provenanceOf(by === 'upn' ? upnFieldOf(fields.profile) : by);
      if (!provenance) continue;
      if (mayName(provenance)) proven.push(profile);
      else this.log.warn(`No user is taken for the ${by} ${excerpt(value)}: ${provenance.reason}.`);
    }
    return proven;
  }

  private async candidates(query: AccountQuery, evenIfDisabled: boolean): Promise<readonly (Profile | undefined)[]> {
    const { directory } = this.links;
    const isOwnTicket = query.realm !== undefined && directory?.domainAt(query.realm);
    const entries = directory && (isOwnTicket || query.by === 'upn') ? await directory.find(query) : [];
    if (isOwnTicket || entries.length > 0) return Promise.all(entries.map((entry) => this.copyOf(entry)));
    const found = await this.reader.search(findUsers(query));
    // An admin who ends a user's tokens means the account of that name.
    if (query.by === 'username' && (evenIfDisabled || !query.value.includes('@'))) return found;
    return this.provenAmong(
      found.filter((it) => query.by !== 'upn' || !this.links.domainOf(it)),
      query,
    );
  }
}
