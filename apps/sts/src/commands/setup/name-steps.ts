import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { isSameName } from '#lib/accounts';
import { DOMAINS_ATTRIBUTE, formSuffixes, settingOf, type LdapFederation } from '#lib/keycloak';
import { windowsDomainsOf, type Settings } from '#lib/settings';
import { unless, type Step } from './step.js';

const THEME = 'windows-names';
const LDAP_MAPPER = 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper';
const ALWAYS_READ = 'always.read.value.from.ldap';

type Component = Parameters<typeof settingOf>[0];

const maps = (mapper: Component, side: 'ldap.attribute' | 'user.model.attribute', name: string): boolean =>
  isSameName(settingOf(mapper, side), name);

/**
 * Keycloak looks a name with an @ up as an e-mail address, and each mapper in turn renames the attribute that is
 * searched. A certificate mapper comes after the attribute mappers, so it can turn their `mail` into the UPN.
 */
async function upnStep(api: KeycloakAdminClient, provider: Component): Promise<Step[]> {
  const mappers = await api.components.find({ parent: provider.id });
  const keeping = (name: string): Component | undefined => mappers.find((it) => maps(it, 'user.model.attribute', name));
  const [email, mail, upn] = ['email', 'mail', 'userPrincipalName'].map(keeping);
  const takesUpn = isSameName(settingOf(provider, 'usernameLDAPAttribute'), 'userPrincipalName');
  if (takesUpn || !email || !maps(email, 'ldap.attribute', 'mail')) return [];
  if (mail && !maps(mail, 'ldap.attribute', 'userPrincipalName')) return [];
  const add = (name: string, providerId: string, attribute: string): Promise<unknown> =>
    api.components.create({
      name,
      providerId,
      providerType: LDAP_MAPPER,
      parentId: provider.id,
      config: {
        'ldap.attribute': ['userPrincipalName'],
        'user.model.attribute': [attribute],
        'read.only': ['true'],
        [ALWAYS_READ]: [upn ? (settingOf(upn, ALWAYS_READ) ?? 'false') : 'true'],
      },
    });
  return [
    unless(mail && upn, `login by UPN for the LDAP provider ${provider.name}`, async () => {
      if (!upn) await add('sts UPN', 'user-attribute-ldap-mapper', 'userPrincipalName');
      if (!mail) await add('sts login by UPN', 'certificate-ldap-mapper', 'mail');
    }),
  ];
}

/** Has Keycloak's form take the UPN of each Active Directory's users. */
export async function upnSteps(api: KeycloakAdminClient): Promise<Step[]> {
  const providers = await api.components.find({ type: 'org.keycloak.storage.UserStorageProvider' });
  const steps = providers
    .filter((it) => it.providerId === 'ldap' && settingOf(it, 'vendor') === 'ad')
    .map((it) => upnStep(api, it));
  return (await Promise.all(steps)).flat();
}

/** The attributes of our client by which Keycloak's form takes DOMAIN\name. A theme of the realm's own stays. */
export async function themeAttributes(
  api: KeycloakAdminClient,
  settings: Settings | undefined,
  providers: readonly LdapFederation[],
  present: string | undefined,
): Promise<Record<string, string>> {
  const suffixes = settings ? formSuffixes(windowsDomainsOf(settings), providers) : new Map<string, string>();
  const [{ themes }, realm] = await Promise.all([api.serverInfo.find(), api.realms.findOne({ realm: api.realmName })]);
  const hasOwnTheme = present || (realm?.loginTheme && !realm.loginTheme.startsWith('keycloak'));
  return {
    ...(suffixes.size > 0 && { [DOMAINS_ATTRIBUTE]: JSON.stringify(Object.fromEntries(suffixes)) }),
    ...(!hasOwnTheme && themes?.login?.some(({ name }) => name === THEME) && { login_theme: THEME }),
  };
}
