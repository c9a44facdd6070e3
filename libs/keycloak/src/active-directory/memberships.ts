import { Injectable } from '@nestjs/common';
import { ClaimUnreadable, type Principal } from '#lib/trust';
import { pagedGroups, type AdminRead } from '../admin-reads.js';
import { DirectorySettings } from '../keycloak-settings.js';
import { UserFacts } from '../user-facts.js';
import { sidAsBase64, sidAsText } from './binary.js';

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
    private readonly facts: UserFacts,
  ) {
    this.sidAttribute = directory.attributes.get('objectsid') ?? 'objectSid';
  }

  of(user: Principal, fresh: boolean): Promise<readonly Group[]> {
    return this.facts.of(user, NESTED_GROUPS, fresh);
  }

  sidOf(holder: { readonly attributes?: Group['attributes'] }): string[] {
    return (holder.attributes?.[this.sidAttribute] ?? []).flatMap((value) => sidAsText(value) ?? []);
  }

  /** Not having a SID proves something only if Keycloak knows which group that is. */
  async sidsOf(user: Principal, fresh: boolean, mustKnow: readonly string[] = []): Promise<string[]> {
    const sids = (await this.of(user, fresh)).map((group) => this.sidOf(group));
    for (const sid of mustKnow) {
      const isKnown =
        sid === '*'
          ? sids.length > 0 && sids.every(({ length }) => length > 0)
          : await this.facts.search(this.hasGroup(sid));
      if (!isKnown)
        throw new ClaimUnreadable(
          `a rule may deny by ${sid === '*' ? "a group's SID, and not all of this user's groups have" : `${sid}, and no group in Keycloak has that as`} the attribute ${this.sidAttribute}`,
        );
    }
    return sids.flat();
  }

  private hasGroup(sid: string): AdminRead<boolean> {
    const queries = [sid, sidAsBase64(sid)].map((value) => ({ q: `${this.sidAttribute}:"${value}"`, max: 1 }));
    return {
      name: `group with ${sid}`,
      right: 'view-users',
      run: async (api) =>
        (await Promise.all(queries.map((query) => api.groups.find(query)))).some(({ length }) => length > 0),
    };
  }
}
