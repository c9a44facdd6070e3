import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { cureOf, describeFailure, gapsOf, NOT_SET_UP, REQUIRED_FIELDS, type Gap, type Profile } from '#lib/keycloak';
import { ok, someOf, warning, type Finding } from './finding.js';

const CHECK = 'unfinished accounts';

/** A browser is asked for what an account lacks. A password grant is refused. */
export async function checkAccounts(api: KeycloakAdminClient, users: readonly Profile[]): Promise<Finding[]> {
  const required = await REQUIRED_FIELDS.run(api, '').catch(describeFailure);
  if (typeof required === 'string')
    return [warning(CHECK, `The realm's required fields cannot be read: ${required}.`, 'Grant the role view-realm.')];
  const enabled = users.filter((user) => user.enabled);
  if (enabled.length === 0)
    return [
      warning(
        CHECK,
        `No enabled user was found. Keycloak refuses a new one with "${NOT_SET_UP}" while something is left to do.`,
        `Make a user, ${required.length > 0 ? `fill in ${required.join(', ')}, ` : ''}and set a password with Temporary off.`,
      ),
    ];
  const byProblem = new Map<string, { gap: Gap; names: string[] }>();
  for (const user of enabled)
    for (const gap of gapsOf(user, required)) {
      const entry = byProblem.get(gap.problem) ?? { gap, names: [] };
      entry.names.push(user.username);
      byProblem.set(gap.problem, entry);
    }
  if (byProblem.size === 0)
    return [ok(CHECK, `None of ${enabled.length} users has a required action or lacks a field.`)];
  return [...byProblem.values()].map(({ gap, names }) =>
    warning(
      CHECK,
      `Keycloak refuses the password of ${names.length} of ${enabled.length} users with "${NOT_SET_UP}", because ${gap.problem}: ${someOf(names)}.`,
      cureOf([gap]),
    ),
  );
}
