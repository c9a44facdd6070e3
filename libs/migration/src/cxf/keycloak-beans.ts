import { Bean, type Value } from './spring/bean.js';
import { unresolvedIn } from './spring/placeholders.js';

/** The two beans of the CXF STS for Keycloak that this project descends from. */
export const isKeycloakBean = (value: Value): value is Bean =>
  value instanceof Bean && /\.Keycloak(UTValidator|RolesClaimsHandler)$/.test(value.type);

/** The `keycloak` setting. Those beans check passwords through the client admin-cli, which is our default. */
export function keycloakSettingsOf(values: readonly Value[]): object | string | undefined {
  const beans = values.filter(isKeycloakBean);
  const given = (name: string): string[] => [...new Set(beans.flatMap((bean) => bean.text(name) ?? []))];
  const [[url, otherUrl], [realm, otherRealm]] = [given('address'), given('realm')];
  if (beans.length === 0) return undefined;
  const settings = { url, realm, adminUsername: given('adminUser')[0], adminPassword: given('adminPassword')[0] };
  return !url || !realm || (otherUrl ?? otherRealm) || Object.values(settings).some((it) => it && unresolvedIn(it))
    ? 'Its beans do not name one address and one realm. Run keycloak-sts setup.'
    : settings;
}
