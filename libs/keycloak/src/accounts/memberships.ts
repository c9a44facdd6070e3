import { Injectable } from '@nestjs/common';
import pLimit from 'p-limit';
import { sidAsBase64, sidAsText } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, unavailable, unknown, type Fact, type Principal } from '#lib/trust';
import { pagedGroups, PROFILE, type AdminRead } from './admin-reads.js';
import { DirectorySettings, KeycloakSettings } from '../keycloak-settings.js';
import { LDAP_FEDERATIONS } from './ldap-federation.js';
import { AccountReader, unlessUnreadable } from './account-reader.js';
import { tooOld } from '../client/version.js';

export interface Group {
  readonly name: string;
  readonly isDirect: boolean;
  readonly attributes: Readonly<Record<string, readonly string[]>>;
}

interface RealmGroup extends Pick<Group, 'name' | 'attributes'> {
  readonly id: string;
  readonly parentId?: string;
  readonly readAt: number;
}

const PARENTS_AT_A_TIME = 8;

function realmGroup({ id = '', parentId, name = '', attributes = {} }: Partial<RealmGroup>): RealmGroup {
  return { id, parentId, name, attributes, readAt: performance.now() };
}

const DIRECT_GROUPS: AdminRead<readonly RealmGroup[]> = {
  name: 'direct groups',
  right: 'view-users',
  isForClaims: true,
  run: async (api, userId) => (await pagedGroups(api, userId, false)).map(realmGroup),
};

function groupById(id: string): AdminRead<RealmGroup | undefined> {
  return {
    name: `group ${id}`,
    right: 'view-users',
    async run(api) {
      const group = await api.groups.findOne({ id });
      return group ? realmGroup(group) : undefined;
    },
  };
}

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
  /** By a user's direct groups, as they are cached. */
  private readonly nested = new WeakMap<object, { readonly groups: readonly Group[]; readonly readAt: number }>();

  constructor(
    directory: DirectorySettings,
    private readonly settings: KeycloakSettings,
    private readonly reader: AccountReader,
  ) {
    this.sidAttribute = directory.attributes.get('objectsid') ?? 'objectSid';
  }

  /** A member of a subgroup is a member of the groups above it, which is how Keycloak keeps nested LDAP groups. */
  async of(user: Principal, fresh: boolean): Promise<readonly Group[]> {
    const old = await this.reader.unsupportedVersion();
    if (old) throw unavailable(tooOld(old));
    const direct = await this.reader.of(user, DIRECT_GROUPS, fresh);
    const known = this.nested.get(direct);
    const { loginCacheSeconds } = this.settings;
    if (known && (loginCacheSeconds === 0 || performance.now() - known.readAt < loginCacheSeconds * 1000))
      return known.groups;
    const all = await this.withParents(direct, fresh);
    const groups = all.map(({ name, attributes }, index) => ({ name, attributes, isDirect: index < direct.length }));
    this.nested.set(direct, { groups, readAt: all.reduce((first, { readAt }) => Math.min(first, readAt), Infinity) });
    return groups;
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
      if (!sid.endsWith('*') && !(await this.reader.search(groupWithSid(this.sidAttribute, sid)))) {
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

  /** Users share their groups' parents, so each is cached by its id. */
  private async withParents(direct: readonly RealmGroup[], fresh: boolean): Promise<RealmGroup[]> {
    const all = new Map(direct.map((group) => [group.id, group]));
    const limit = pLimit(PARENTS_AT_A_TIME);
    for (let level = direct; level.length > 0;) {
      const ids = new Set(level.flatMap(({ parentId }) => (parentId && !all.has(parentId) ? parentId : [])));
      const parents = await Promise.all(
        [...ids].map((id) => limit(() => this.reader.search(groupById(id), undefined, fresh))),
      );
      level = parents.filter((parent) => parent !== undefined);
      for (const parent of level) all.set(parent.id, parent);
    }
    return [...all.values()];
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
