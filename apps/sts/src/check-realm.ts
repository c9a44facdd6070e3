import type { ModuleRef } from '@nestjs/core';
import { AccountReader, HAS_FEDERATION, LDAP_FEDERATIONS, tooOld, unlessUnreadable } from '#lib/keycloak';
import type { SettingsLoader } from '#lib/settings';
import { delegatesOf, ruleSetsOf } from '#lib/trust';

/** The settings in use that rest on what an old Keycloak does not tell. */
function featuresAtRisk({ settings, current }: SettingsLoader): string[] {
  const parties = current.parties.listed ?? [];
  const uses = {
    'claim rules': ruleSetsOf(current).length > 0,
    nameId: parties.some(({ nameId }) => nameId.source === 'email' || nameId.source === 'attribute'),
    claims: parties.some(({ claims = [] }) => claims.some((claim) => /upn$/i.test(claim))),
    'delegation.callers': parties.some((party) => delegatesOf(party).length > 0),
    'trust.callers.mapToUser': settings.trust.callers?.mapToUser,
    'keycloak.rememberPasswordSeconds': settings.keycloak?.rememberPasswordSeconds,
  };
  return Object.entries(uses).flatMap(([name, isUsed]) => (isUsed ? name : []));
}

/** A Keycloak that is down does not stop the start. Each read that needs a newer one checks again. */
export async function checkKeycloakVersion(app: ModuleRef, loader: SettingsLoader): Promise<void> {
  const features = loader.settings.keycloak ? featuresAtRisk(loader) : [];
  const reader = features.length > 0 ? app.get(AccountReader, { strict: false }) : undefined;
  const old = await reader?.unsupportedVersion().catch(() => undefined);
  if (old) throw loader.errorAt(['keycloak', 'url'], `${tooOld(old)}, or do without ${features.join(', ')}`);
}

/** Warns if a deny by group rests on nested groups that Keycloak may lack. */
export async function nestedGroupsWarning(
  app: ModuleRef,
  { settings, current }: SettingsLoader,
): Promise<string | undefined> {
  const denies = ruleSetsOf(current).some((rules) => rules.deniedGroups.length > 0);
  if (!denies || !settings.keycloak || settings.directory.ldap) return undefined;
  const reader = app.get(AccountReader, { strict: false });
  const federations = await reader.search(LDAP_FEDERATIONS).catch(unlessUnreadable(undefined));
  const lacking = federations?.filter(({ groups }) => groups !== 'nested').map(({ name }) => name);
  if (lacking)
    return lacking.length > 0
      ? `Keycloak's LDAP provider ${lacking.join(', ')} does not load nested groups, so rules that deny by group refuse its users. Set directory.ldap.`
      : undefined;
  return (await reader.search(HAS_FEDERATION))
    ? 'A rule denies by group, and the STS cannot see whether Keycloak loads nested groups from LDAP. If it does not, the rule admits their members. Set directory.ldap, or grant the role view-realm.'
    : undefined;
}
