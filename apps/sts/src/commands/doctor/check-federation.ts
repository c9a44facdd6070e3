import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { ACTIVE_DIRECTORY, readDirectoryQuery } from '#lib/accounts';
import { HAS_FEDERATION, LDAP_FEDERATIONS, type LdapFederation } from '#lib/keycloak';
import type { SettingsLoader } from '#lib/settings';
import { GROUP_SID, IDENTITY_CLAIMS, MICROSOFT_CLAIMS, ruleSetsOf, storeKeyOf } from '#lib/trust';
import { warning, type Finding } from './finding.js';

const CHECK = 'LDAP federation';
/** Keycloak has these without an attribute mapper of that name. */
const WITHOUT_MAPPER = /^(objectGUID|distinguishedName|cn|roles|memberOf|tokenGroups.*)$/i;
const OF_LOGIN = [
  [`${IDENTITY_CLAIMS}/upn`, 'userPrincipalName'],
  [`${MICROSOFT_CLAIMS}/primarysid`, 'objectSid'],
  [GROUP_SID, 'tokenGroups(SID)'],
] as const;

/** The LDAP attributes that the rules read. */
function attributesRead({ current }: SettingsLoader): string[] {
  const names: string[] = [];
  for (const rules of ruleSetsOf(current)) {
    for (const [type, attribute] of OF_LOGIN) if (rules.reads(type)) names.push(attribute);
    rules.checkQueries((store, query) => {
      const read = storeKeyOf(store) === storeKeyOf(ACTIVE_DIRECTORY) ? readDirectoryQuery(query) : '';
      return void (typeof read === 'string' || names.push(...read.attributes));
    });
  }
  return [...new Map(names.map((name) => [name.toLowerCase(), name])).values()];
}

function changesFor(federation: LdapFederation, read: readonly string[], { settings }: SettingsLoader): Finding[] {
  const { name, groups, groupAttributes, attributes, isCached } = federation;
  const renamed = (attribute: string): string =>
    Object.entries(settings.directory.attributes).find(([it]) => it.toLowerCase() === attribute.toLowerCase())?.[1] ??
    attribute;
  const isMapped = (attribute: string): boolean =>
    [attribute, renamed(attribute)].some((it) => attributes.includes(it.toLowerCase()));
  const reads = (pattern: RegExp): boolean => read.some((attribute) => pattern.test(attribute));
  const changes: (readonly [applies: boolean, problem: string, fix: string])[] = [
    ...read.map(
      (attribute) =>
        [
          !WITHOUT_MAPPER.test(attribute) && !isMapped(attribute),
          `has no mapper for ${attribute}, which rules read`,
          `Add a user-attribute-ldap-mapper from ${attribute} to ${renamed(attribute)}${/sid$/i.test(attribute) ? ', as a binary attribute' : ''}.`,
        ] as const,
    ),
    [
      reads(/^(tokenGroups|memberOf)/i) && groups === 'none',
      'has no group mapper, and rules read groups',
      'Add a group-ldap-mapper.',
    ],
    [
      reads(/^tokenGroups/i) && groups !== 'nested',
      'does not load nested groups, so a rule that denies by group refuses its users',
      "Set the group mapper's retrieve strategy to LOAD_GROUPS_BY_MEMBER_ATTRIBUTE_RECURSIVELY.",
    ],
    [
      reads(/\(SID\)/i) && !groupAttributes.includes('objectsid'),
      "does not bring the groups' SIDs",
      "Add objectSid to the group mapper's mapped group attributes.",
    ],
    [
      reads(/^tokenGroups/i),
      'cannot give the primary group, such as Domain Users',
      'Set directory.ldap if a rule needs it.',
    ],
    [
      isCached,
      'caches users, so a disabled account or a change of groups is noticed late',
      'Set its cache policy to NO_CACHE, or set directory.ldap.',
    ],
  ];
  return changes
    .filter(([applies]) => applies)
    .map(([, problem, fix]) => warning(CHECK, `Keycloak's provider ${name} ${problem}.`, fix));
}

/** Without directory.ldap, rules see only what Keycloak's mappers bring. */
export async function checkFederation(api: KeycloakAdminClient, loader: SettingsLoader): Promise<Finding[]> {
  if (loader.settings.directory.ldap) return [];
  const read = attributesRead(loader);
  const federations = await LDAP_FEDERATIONS.run(api, '').catch(() => undefined);
  if (federations) return federations.flatMap((federation) => changesFor(federation, read, loader));
  if (read.length === 0 || !(await HAS_FEDERATION.run(api, ''))) return [];
  return [
    warning(
      CHECK,
      `Rules read ${read.join(', ')}, and the STS may not see whether Keycloak's mappers bring these, nested groups among them, or whether it caches users.`,
      'Set directory.ldap, or give the service account the role view-realm and run doctor again.',
    ),
  ];
}
