import { Injectable, Optional } from '@nestjs/common';
import { AccountSources, ACTIVE_DIRECTORY, Directory, problemForKeycloak } from '#lib/accounts';
import { AD_AUTHORITY, AttributeStore, type Principal, type StoreFacts, type StoreQuery } from '#lib/trust';
import { KeycloakSettings } from '../keycloak-settings.js';
import { KeycloakStore } from './keycloak-store.js';

/** AD FS's store "Active Directory". The user's source answers first. */
@Injectable()
export class ActiveDirectoryStore extends AttributeStore {
  readonly name = ACTIVE_DIRECTORY;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly sources: AccountSources,
    private readonly keycloak: KeycloakStore,
    @Optional() private readonly directory?: Directory,
  ) {
    super();
  }

  override problemWith(query: string, types: number): string | undefined {
    if (!this.settings.clientSecret && !this.settings.adminUsername)
      return 'this store needs a Keycloak client that may read users. Run keycloak-sts setup';
    return this.directory ? this.directory.problemWith(query, types) : problemForKeycloak(query, types);
  }

  override async isAboutUser(query: StoreQuery, user: Principal): Promise<boolean> {
    return (await this.sources.sourceOf(user).isAboutUser?.(query, user)) ?? false;
  }

  async query(query: StoreQuery, user: Principal, fresh: boolean): Promise<StoreFacts> {
    const source = this.sources.sourceOf(user);
    const own = await source.query?.(query, user, fresh);
    if (own) return own;
    // A user without an entry may have the name of one. Only a partner's rules map their users to the directory's.
    return this.directory && (await source.claimsProviderOf(user)) !== AD_AUTHORITY
      ? this.directory.query(query, undefined, fresh)
      : this.keycloak.search(query, user, fresh);
  }
}
