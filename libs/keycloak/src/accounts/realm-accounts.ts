import { Injectable } from '@nestjs/common';
import { isSameName, WindowsDomains, type DirectoryUser } from '#lib/accounts';
import {
  AuditLog,
  AUTHORITATIVE,
  ClaimUnreadable,
  excerpt,
  factsOf,
  mayName,
  StsError,
  type AccountQuery,
  type Principal,
} from '#lib/trust';
import { dnsNameOf, findUsers, isOnlyLocked, PROFILE, upnFieldOf, type Profile } from './admin-reads.js';
import { AccountReader, principalOf } from './account-reader.js';
import { EntryNames } from './entry-names.js';
import { NameGuard } from './name-guard.js';
import { isFirstDomain, Origins, type Origin } from './origins.js';

// An account that cannot be seen is not taken to be enabled.
export function cannotTell(error: unknown): never {
  if (!(error instanceof ClaimUnreadable)) throw error;
  throw new StsError('RequestFailed', `Whether the user is enabled cannot be told. ${error.message}`);
}

export const NOT_IN_DIRECTORY = 'the account is disabled, expired or deleted in the directory';

/** Finds the realm's accounts, and tells their state. */
@Injectable()
export class RealmAccounts {
  constructor(
    private readonly domains: WindowsDomains,
    private readonly reader: AccountReader,
    private readonly origins: Origins,
    private readonly entryNames: EntryNames,
    private readonly guard: NameGuard,
    private readonly log: AuditLog,
  ) {}

  /** The enabled account that a credential or a rule names. That is never a partner's user. Two matches are no match. */
  async find(query: AccountQuery): Promise<Principal | undefined> {
    const [profile, ...others] = await this.candidates(query).catch(cannotTell);
    return profile && others.length === 0 ? this.current(principalOf(profile)) : undefined;
  }

  async current(user: Principal): Promise<Principal | undefined> {
    const profile = await this.reader.of(user, PROFILE).catch(cannotTell);
    if (!profile || !(profile.enabled || (await this.reader.of(user, isOnlyLocked(profile))))) return undefined;
    const name = (await this.origins.of(user)).kind === 'entry' ? user.name : profile.username;
    return this.asInDirectory(name === user.name ? user : principalOf(profile));
  }

  /** The account under its entry's name, unless that entry is closed. Keycloak answers from its copy, and may not know yet. */
  async asInDirectory(user: Principal): Promise<Principal | undefined> {
    const origin = this.origins.directory && (await this.origins.of(user));
    if (origin?.kind !== 'entry') return user;
    const profile = await this.reader.of(user, PROFILE);
    const named = profile && (await this.entryNames.of(origin, profile));
    if (!named?.entry.isActive) return undefined;
    return named.name === user.name ? user : { ...user, name: named.name };
  }

  async hasAddress(value: string): Promise<boolean> {
    const answers = (['upn', 'email'] as const).map(async (by) => {
      const holders: Profile[] = [];
      for (const profile of await this.reader.search(findUsers({ by, value })))
        if ((await this.origins.of(principalOf(profile))).kind !== 'partner') holders.push(profile);
      return (await this.provenAmong(holders, { by, value })).length > 0;
    });
    return (await Promise.all(answers)).includes(true);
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

  /** An entry goes before any other account. Nothing stands for an entry of which Keycloak has no copy. */
  private async candidates(query: AccountQuery): Promise<readonly (Profile | undefined)[]> {
    const { directory } = this.origins;
    const ofTicket = query.realm === undefined ? undefined : directory?.domainAt(query.realm);
    if (!directory || (query.realm !== undefined && !ofTicket)) return this.inKeycloak(query);
    const domain = ofTicket?.name ?? query.domain;
    const isFinal = ofTicket !== undefined || (domain !== undefined && domain !== this.domains.first.name);
    let entries: DirectoryUser[];
    try {
      entries = await directory.find({ ...query, domain });
    } catch (error) {
      const others = (isFinal ? [] : await this.inKeycloak(query)).filter(
        (it) => !this.origins.entryOf(principalOf(it), it),
      );
      return others.length > 0 ? others : Promise.reject(error);
    }
    if (entries.length === 0 && !isFinal) return this.inKeycloak(query);
    const copies = await Promise.all(entries.map((entry) => this.entryNames.copyOf(entry)));
    // Keycloak may have written the address for its user.
    return query.by === 'email' && copies[0] && copies.length === 1 ? this.provenAmong([copies[0]], query) : copies;
  }

  private async inKeycloak(query: AccountQuery): Promise<Profile[]> {
    const found: Profile[] = [];
    for (const profile of await this.reader.search(findUsers(query)))
      if (await this.answersTo(profile, query)) found.push(profile);
    return query.by === 'username' && !query.value.includes('@') ? found : this.provenAmong(found, query);
  }

  private async answersTo(profile: Profile, { by, value, domain, realm }: AccountQuery): Promise<boolean> {
    const user = principalOf(profile);
    const origin = await this.origins.of(user);
    if (origin.kind === 'partner' || (origin.kind === 'foreign' && domain !== undefined)) return false;
    if (realm !== undefined && !(await this.mayHaveTicket(profile, origin, realm))) return false;
    if (origin.kind !== 'entry') {
      const [fact] = await this.guard.vet(factsOf([value], AUTHORITATIVE), user, origin);
      return fact?.value !== undefined;
    }
    const named =
      (domain ?? origin.link.domain.name) === origin.link.domain.name && (await this.entryNames.of(origin, profile));
    const names = named
      ? { username: [named.name], email: named.entry.valuesOf('mail'), upn: named.entry.upns }[by]
      : [];
    return names.some((name) => isSameName(name, value));
  }

  /** A ticket of one domain does not stand for another domain's user of that name. */
  private async mayHaveTicket(profile: Profile, { kind }: Origin, realm: string): Promise<boolean> {
    const own = dnsNameOf(profile);
    if (isSameName(own, realm)) return true;
    if (kind !== 'own' || this.domains.kerberosRealms.some((it) => isSameName(it, own))) return false;
    const federated = (await this.reader.federations())?.map(({ dnsName }) => dnsName) ?? [];
    return !federated.some((it) => isSameName(it, realm)) || isFirstDomain(this.domains.first, realm, federated);
  }
}
