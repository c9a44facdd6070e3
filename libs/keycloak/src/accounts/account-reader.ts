import { Injectable } from '@nestjs/common';
import { ReadCache, type CacheOptions } from '#lib/accounts';
import { ClaimUnreadable, type Principal } from '#lib/trust';
import { AdminApi } from '../client/admin-api.js';
import { unsupportedVersion } from '../client/version.js';
import { KEYCLOAK, KeycloakSettings } from '../keycloak-settings.js';
import {
  FIELD_RIGHTS,
  GROUPS,
  PROFILE,
  REALM_ROLES,
  type AdminRead,
  type FieldRights,
  type Profile,
} from './admin-reads.js';
import { AccountFields } from './field-provenance.js';
import { DOMAINS_OF_FIRST_USERS, LDAP_FEDERATIONS, type LdapFederation } from './ldap-federation.js';

/** A read that so many logins in a row did not use is no longer started ahead. */
const UNUSED_LOGINS = 32;
const VERSION_SECONDS = 600;
const FEDERATIONS_SECONDS = 60;
const VERSION: AdminRead<string | undefined> = { name: 'version', right: 'view-users', run: unsupportedVersion };
const ALL_EDITABLE: FieldRights = { declared: {}, unmanaged: 'ENABLED', emailAsUsername: false };

export function unlessUnreadable<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (error instanceof ClaimUnreadable) return fallback;
    throw error;
  };
}

export function principalOf({ id, username }: Pick<Profile, 'id' | 'username'>): Principal {
  return { source: KEYCLOAK, id, name: username };
}

/** Reads accounts by id. Answers are cached for `loginCacheSeconds`. */
@Injectable()
export class AccountReader {
  private logins = 0;
  /** The reads for claims, each with the number of logins at its last use. */
  private readonly usedAt = new Map<
    string,
    { readonly read: AdminRead<unknown>; readonly isOfUser: boolean; logins: number }
  >();

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly api: AdminApi,
    private readonly cache: ReadCache,
  ) {}

  of<Answer>(user: Principal, read: AdminRead<Answer>, fresh: boolean = false): Promise<Answer> {
    this.noteUse(read, true);
    return this.read(read, user.id, { fresh, request: user });
  }

  search<Answer>(read: AdminRead<Answer>, request?: Principal, fresh: boolean = false): Promise<Answer> {
    this.noteUse(read, false);
    return this.read(read, '', { fresh, request });
  }

  /** Starts the reads that recent tokens were made from, so that they run beside that of the account. */
  readAhead(user: Principal): void {
    this.logins++;
    for (const { read, isOfUser, logins } of this.usedAt.values())
      if (this.logins - logins <= UNUSED_LOGINS)
        this.read(read, isOfUser ? user.id : '', { request: user }).catch(() => undefined);
  }

  /** The principal of one request, which has just read the account. */
  principalWith(profile: Profile): Principal {
    const user = principalOf(profile);
    this.cache.keepFor(user, `${user.id} ${PROFILE.name}`, Promise.resolve(profile));
    return user;
  }

  /** With no rights of our own, the user's token is tried while its session lasts. Most users get a 403. */
  async readWithOwnToken(user: Principal, token: string): Promise<void> {
    try {
      for (const read of [REALM_ROLES, PROFILE, GROUPS] as AdminRead<unknown>[]) {
        const answer = await this.api.readAs(token, read, user.id);
        this.cache.keepFor(user, `${user.id} ${read.name}`, Promise.resolve(answer));
      }
    } catch (error) {
      if (!(error instanceof ClaimUnreadable)) throw error;
    }
  }

  /** Nothing without view-realm. That is kept too, because each refusal costs a new admin token. */
  federations(): Promise<readonly LdapFederation[] | undefined> {
    const read = (): Promise<readonly LdapFederation[] | undefined> =>
      this.api.read(LDAP_FEDERATIONS, '').catch(unlessUnreadable(undefined));
    return this.cache.read('federations', read, { seconds: FEDERATIONS_SECONDS });
  }

  domainsOfFirstUsers(): Promise<readonly (string | undefined)[]> {
    return this.cache.read(DOMAINS_OF_FIRST_USERS.name, () => this.api.read(DOMAINS_OF_FIRST_USERS, ''), {
      seconds: VERSION_SECONDS,
    });
  }

  unsupportedVersion(): Promise<string | undefined> {
    return this.cache.read(VERSION.name, () => this.api.read(VERSION, ''), { seconds: VERSION_SECONDS });
  }

  /** Nothing for an account that is deleted. */
  async fieldsOf(user: Principal, fresh: boolean = false): Promise<AccountFields | undefined> {
    const profile = await this.of(user, PROFILE, fresh);
    if (!profile) return undefined;
    return new AccountFields(profile, await this.fieldRights(user), this.settings.trustUnverifiedEmail);
  }

  /** Where Keycloak does not tell, users may edit everything. */
  async fieldRights(request: Principal): Promise<FieldRights> {
    try {
      return (await this.unsupportedVersion()) ? ALL_EDITABLE : await this.search(FIELD_RIGHTS, request);
    } catch (error) {
      return unlessUnreadable(ALL_EDITABLE)(error);
    }
  }

  private read<Answer>(read: AdminRead<Answer>, userId: string, options: CacheOptions): Promise<Answer> {
    return this.cache.read(`${userId} ${read.name}`, () => this.api.read(read, userId), options);
  }

  private noteUse(read: AdminRead<unknown>, isOfUser: boolean): void {
    if (!read.isForClaims) return;
    const use = this.usedAt.get(read.name);
    if (use) use.logins = this.logins;
    else this.usedAt.set(read.name, { read, isOfUser, logins: this.logins });
  }
}
