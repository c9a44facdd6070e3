import { Injectable } from '@nestjs/common';
import { isSameName, WindowsDomains, type DirectoryStatus, type DirectoryUser } from '#lib/accounts';
import { AccountReader } from './account-reader.js';
import { dnsNameOf, findUsers, guidOf, usersWithAttribute, type Profile } from './admin-reads.js';
import type { EntryOrigin } from './origins.js';

/** What an LDAP provider may take for the user name, besides the account name and the UPN. */
const OTHER_NAMES = ['cn', 'uid', 'employeeID', 'employeeNumber'];

export interface NamedEntry {
  readonly entry: DirectoryUser & DirectoryStatus;
  /** The user name that follows from the entry as it is now. */
  readonly name: string;
}

/** Keycloak keeps its copy of a user name after the directory has changed it. So the name is taken from the entry. */
@Injectable()
export class EntryNames {
  constructor(
    private readonly domains: WindowsDomains,
    private readonly reader: AccountReader,
  ) {}

  /** Nothing once the entry is deleted. */
  async of(origin: EntryOrigin, profile: Profile): Promise<NamedEntry | undefined> {
    const entry = await origin.directory.read(origin.link);
    if (!entry) return undefined;
    const isKept = hasName([entry.accountName, ...entry.valuesOf('userPrincipalName')], profile);
    const name = isKept ? profile.username : await this.otherName(origin, entry, profile);
    const isShared = name.includes('@')
      ? isSameName(name, entry.upns[0]) && (await origin.directory.hasRival(entry))
      : name !== profile.username && (await this.isSubjectElsewhere(origin, name));
    return { entry, name: isShared ? `${entry.domain.name}\\${entry.accountName}`.toLowerCase() : name };
  }

  /** Keycloak's copy of an entry. A search by name makes Keycloak import a user that it has not seen yet. */
  async copyOf(entry: DirectoryUser): Promise<Profile | undefined> {
    const names = [entry.accountName, ...entry.valuesOf('userPrincipalName'), ...entry.valuesOf('cn')];
    const reads = names.map((value) => findUsers({ by: 'username', value }));
    for (const read of reads.toSpliced(1, 0, usersWithAttribute(['LDAP_ID'], entry.guid))) {
      const profile = (await this.reader.search(read)).find((it) => guidOf(it) === entry.guid);
      if (profile) return profile;
    }
    return undefined;
  }

  private async otherName({ directory, link }: EntryOrigin, entry: DirectoryUser, profile: Profile): Promise<string> {
    const { username, federationLink, id } = profile;
    const provider = (await this.reader.federations())?.find((it) => it.id === (federationLink ?? id.split(':')[1]));
    const attributes = provider?.nameAttributes ?? OTHER_NAMES;
    const whole = await directory.read(link, attributes);
    const values = attributes.flatMap((name) => whole?.valuesOf(name) ?? []);
    if (hasName([...values, ...entry.valuesOf('mail')], profile)) {
      if (provider && hasName(values, profile)) return username;
      // The match may be chance, so it does not count once another entry logs on by that name.
      const holders = await directory.find({
        by: username.includes('@') ? 'upn' : 'username',
        value: username,
        domain: link.domain.name,
      });
      if (holders.every(({ guid }) => guid === entry.guid)) return username;
    }
    const usual = username.includes('@') ? entry.upns[0] : entry.accountName;
    return ((provider && values[0]) ?? usual ?? entry.accountName).toLowerCase();
  }

  /** Keycloak keeps its own user names unique. A new one could be the subject of another domain's user. */
  private async isSubjectElsewhere({ directory, link }: EntryOrigin, value: string): Promise<boolean> {
    const others = this.domains.all.filter((it) => it !== link.domain);
    const [holder] = others.length > 0 ? await this.reader.search(findUsers({ by: 'username', value })) : [];
    if (holder && others.includes(directory.domainAt(dnsNameOf(holder) ?? '') ?? link.domain)) return true;
    for (const domain of others) {
      // While a domain is down, only the accounts that Keycloak has of it count.
      if (!(await directory.isInUse({ value }, domain).catch(() => false))) continue;
      for (const rival of await directory.find({ by: 'username', value, domain: domain.name }))
        if (!(await this.copyOf(rival))?.username.includes('@')) return true;
    }
    return false;
  }
}

function hasName(values: readonly string[], { username }: Profile): boolean {
  return values.some((value) => value.toLowerCase() === username.toLowerCase());
}
