import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { FIELD_RIGHTS, firstUsers, PROFILE, provenanceOf, upnFieldOf, valuesOf, type Profile } from '#lib/keycloak';
import type { SettingsLoader } from '#lib/settings';
import { findClaim, mayName, namesUser } from '#lib/trust';
import { ok, someOf, warning, type Finding } from './finding.js';

const MAX_USERS = 10_000;

/** Only a read by id tells what is locked, and that is alike for all users of one directory. */
async function withLockedFields(api: KeycloakAdminClient, users: readonly Profile[]): Promise<Profile[]> {
  const locked = new Map<string | undefined, Profile['readOnly']>();
  for (const { id, federationLink } of users)
    if (!locked.has(federationLink)) locked.set(federationLink, (await PROFILE.run(api, id))?.readOnly);
  return users.map((user) => ({ ...user, readOnly: locked.get(user.federationLink) }));
}

export async function listUsers(api: KeycloakAdminClient): Promise<{ users: Profile[]; findings: Finding[] }> {
  const { users: listed, hasFailed } = await firstUsers(api, MAX_USERS);
  const users = await withLockedFields(api, listed);
  if (!hasFailed) return { users, findings: [] };
  const fix =
    'Check that each LDAP provider answers. One that names users by UPN needs the user LDAP filter (userPrincipalName=*).';
  return {
    users,
    findings: [
      warning('users', `Keycloak fails to list more than ${users.length} users, so no others are checked.`, fix),
    ],
  };
}

/** The fields by which these settings name users, and what names them so. */
function namingFields({ current: { parties, claims }, settings }: SettingsLoader): Map<string, string> {
  const uses = new Map([['username', 'the subject']]);
  const add = ({ source, attribute }: { source: string; attribute?: string }, use: string): void => {
    const field = source === 'attribute' ? attribute : ['email', 'upn'].find((name) => name === source);
    if (field && !uses.has(field)) uses.set(field, use);
  };
  const { mapToUser } = settings.trust.callers ?? {};
  if (mapToUser) add({ source: mapToUser }, 'trust.callers.mapToUser');
  for (const { nameId, name, claimRules } of parties.listed ?? [])
    add(claimRules ? { source: 'email' } : nameId, claimRules ? 'a name in claim rules' : `the subject for ${name}`);
  for (const party of parties.listed ?? [parties.fallback]) {
    for (const claim of party.claims?.flatMap((entry) => findClaim(claims, entry) ?? []) ?? claims)
      if (namesUser(claim.uri)) add(claim, `the claim ${claim.name}`);
  }
  return uses;
}

/** Says which users go without a token or a claim because they could have chosen what would name them. */
export async function checkNames(
  api: KeycloakAdminClient,
  loader: SettingsLoader,
  users: readonly Profile[],
): Promise<Finding[]> {
  const rights = await FIELD_RIGHTS.run(api, '');
  const scope = users.length < MAX_USERS ? `${users.length} users` : `the first ${users.length} users`;
  const effect = loader.settings.keycloak?.trustUnverifiedEmail ? 'is trusted all the same as' : 'cannot serve as';
  const findings = [...namingFields(loader)].flatMap(([field, use]) => {
    const names = users
      .filter((user) => {
        const own = field === 'upn' ? upnFieldOf(user) : field;
        return valuesOf(user, own).length > 0 && !mayName(provenanceOf(user, own, rights));
      })
      .map(({ username }) => username);
    return names.length === 0
      ? []
      : warning(
          'unverified names',
          `For ${names.length} of ${scope}, the ${field} is not verified and theirs to edit, and ${effect} ${use}: ${someOf(names)}.`,
          "Have them verify their address, or let only admins edit the field in the realm's user profile.",
        );
  });
  return findings.length > 0
    ? findings
    : [ok('unverified names', `None of ${scope} is named by a value of their own choice.`)];
}
