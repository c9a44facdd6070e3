import { Injectable } from '@nestjs/common';
import { sidAsBase64, sidAsText } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, unavailable, unknown, type Fact, type Principal } from '#lib/trust';
import { pagedGroups, PROFILE, type AdminRead } from './admin-reads.js';
import { DirectorySettings } from '../keycloak-settings.js';
import { LDAP_FEDERATIONS } from './ldap-federation.js';
import { AccountReader, unlessUnreadable } from './account-reader.js';
import { tooOld } from '../client/version.js';

export interface Group {
  readonly name: string;
  readonly isDirect: boolean;
  readonly attributes: Readonly<Record<string, readonly string[]>>;
}

/** A member of a subgroup is a member of the groups above it, which is how Keycloak keeps nested LDAP groups. */
const NESTED_GROUPS: AdminRead<readonly Group[]> = {
  name: 'nested groups',
  right: 'view-users',
  async run(api, userId) {
    const groups = await pagedGroups(api, userId, false);
    const direct = groups.length;
    for (const { parentId } of groups) {
      const parent =
        parentId && !groups.some(({ id }) => id === parentId) ? await api.groups.findOne({ id: parentId }) : undefined;
      if (parent) groups.push(parent);
    }
    return groups.map(({ name = '', attributes = {} }, index) => ({ name, attributes, isDirect: index < direct }));
  },
};

/** LDAP names match in any letter case. */
export function attributeOf(
  { attributes = {} }: { readonly attributes?: Group['attributes'] },
  name: string,
): readonly string[] {
  const key = Object.hasOwn(attributes, name)
    ? name
    : Object.keys(attributes).find((it) => it.toLowerCase() === name.toLowerCase());
  return key === undefined ? [] : (attributes[key] ?? []);
}

/** A user's groups as Active Directory would tell them. */
@Injectable()
export class Memberships {
  readonly sidAttribute: string;

  constructor(
    directory: DirectorySettings,
    private readonly reader: AccountReader,
  ) {
    this.sidAttribute = directory.attributes.get('objectsid') ?? 'objectSid';
  }

  async of(user: Principal, fresh: boolean): Promise<readonly Group[]> {
    const old = await this.reader.unsupportedVersion();
    if (old) throw unavailable(tooOld(old));
    return this.reader.of(user, NESTED_GROUPS, fresh);
  }

  sidOf(holder: { readonly attributes?: Group['attributes'] }): string[] {
    return (holder.attributes?.[this.sidAttribute] ?? []).flatMap((value) => sidAsText(value) ?? []);
  }

  /** Not having a SID proves something only if Keycloak knows which group that is. */
  async sidsOf(user: Principal, fresh: boolean, tested: readonly string[] = []): Promise<Fact[]> {
    const sids = (await this.of(user, fresh)).map((group) => this.sidOf(group));
    const facts: Fact[] = factsOf(sids.flat(), AUTHORITATIVE);
    for (const sid of tested) {
      if (sid === '*' && (sids.length === 0 || sids.some(({ length }) => length === 0)))
        facts.push({ provenance: unknown(`not all of this user's groups have the attribute ${this.sidAttribute}`) });
      if (sid !== '*' && !(await this.reader.search(groupWithSid(this.sidAttribute, sid)))) {
        const reason = `${sid} is tested for, and no group in Keycloak has that as the attribute ${this.sidAttribute}`;
        facts.push({ value: sid, isPossible: true, provenance: unknown(reason) });
      }
    }
    return tested.length > 0 ? [...facts, ...(await this.missing(user, fresh))] : facts;
  }

  /** Says so if the STS can see that Keycloak lacks some of a directory user's groups. That needs view-realm. */
  async missing(user: Principal, fresh: boolean): Promise<Fact[]> {
    const link = (await this.reader.of(user, PROFILE, fresh))?.federationLink;
    const federations = link ? await this.reader.search(LDAP_FEDERATIONS, user).catch(unlessUnreadable([])) : [];
    const { name, groups = 'nested' } = federations.find(({ id }) => id === link) ?? {};
    const lack = groups === 'none' ? 'has no group mapper' : 'does not load nested groups';
    return groups === 'nested'
      ? []
      : [{ provenance: unknown(`Keycloak's LDAP provider ${name} ${lack} (see directory.ldap)`) }];
  }
}

export function groupWithSid(attribute: string, sid: string): AdminRead<boolean> {
  const queries = [sid, sidAsBase64(sid)].map((value) => ({ q: `${attribute}:"${value}"`, max: 1 }));
  return {
    name: `group with ${sid}`,
    right: 'view-users',
    run: async (api) =>
      (await Promise.all(queries.map((query) => api.groups.find(query)))).some(({ length }) => length > 0),
  };
}
