import type KeycloakAdminClient from '@keycloak/keycloak-admin-client';
import { dnsNameIn, isSameName } from '#lib/accounts';
import { dnsNameOf, guidOf, identityProviders, isFirstDomain, LDAP_FEDERATIONS, type Profile } from '#lib/keycloak';
import { windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { ruleSetsOf } from '#lib/trust';
import { marksItsUsers } from '../setup/broker-steps.js';
import { warning, type Finding } from './finding.js';

interface LdapProvider {
  readonly name: string;
  readonly dnsName?: string;
}

/** Without view-realm, a provider is known from its users. */
async function ldapProviders(api: KeycloakAdminClient, users: readonly Profile[]): Promise<readonly LdapProvider[]> {
  const listed = await LDAP_FEDERATIONS.run(api, '').catch(() => undefined);
  if (listed) return listed;
  const byId = new Map(
    users.filter(guidOf).map((user) => [user.federationLink ?? user.id.split(':')[1] ?? '', dnsNameOf(user)]),
  );
  return Promise.all(
    Array.from(byId, async ([id, dnsName]) => {
      const { name = id } = await api.userStorageProvider.name({ id }).catch(() => ({ name: id }));
      return { name, dnsName };
    }),
  );
}

function checkLdapProviders(providers: readonly LdapProvider[], { settings }: SettingsLoader): Finding[] {
  const { directory } = settings;
  const { first } = windowsDomainsOf(settings);
  const configured = [directory.ldap, ...directory.domains.map(({ ldap }) => ldap)].map(
    (it) => it && dnsNameIn(it.baseDn),
  );
  const all = providers.map(({ dnsName }) => dnsName);
  const isKnown = ({ dnsName }: LdapProvider): boolean =>
    directory.ldap ? configured.some((it) => isSameName(it, dnsName)) : isFirstDomain(first, dnsName, all);
  return providers
    .filter((provider) => !isKnown(provider))
    .map(({ name, dnsName = 'without a DNS name' }) =>
      warning(
        'LDAP federation',
        `Keycloak's provider ${name} has the users of the domain ${dnsName}, which the settings lack. Rules do not know them.`,
        directory.ldap
          ? 'Add the domain to directory.domains.'
          : `If that is ${first.name}, set directory.dnsName. Otherwise set directory.ldap and directory.domains.`,
      ),
    );
}

type IdentityProvider = Awaited<ReturnType<typeof identityProviders>>[number];

/** Keycloak passes a logout on only to a provider that has a URL for it. */
function checkLogout({ alias, providerId = '', enabled, linkOnly, config }: IdentityProvider): Finding[] {
  const isSaml = providerId === 'saml';
  if (enabled === false || linkOnly || config?.[isSaml ? 'singleLogoutServiceUrl' : 'logoutUrl']) return [];
  return [
    warning(
      'sign-out',
      `The identity provider ${alias} has no logout URL. Its session outlives a sign-out, so the next person at that browser gets the user's token without a password.`,
      isSaml || providerId.endsWith('oidc')
        ? `In Keycloak, set the provider's "${isSaml ? 'Single logout service URL' : 'Logout URL'}".`
        : 'Add it to Keycloak as an OpenID Connect or SAML provider with a logout URL, or have its users sign out there too.',
    ),
  ];
}

async function checkIdentityProviders(
  api: KeycloakAdminClient,
  { settings, current }: SettingsLoader,
): Promise<Finding[]> {
  const check = 'identity providers';
  const own = settings.keycloak?.ownIdentityProviders ?? [];
  const named = [...own, ...current.issuers.flatMap(({ identityProvider }) => identityProvider ?? [])];
  const providers = await identityProviders(api).catch(() => undefined);
  if (!providers)
    return named.length > 0
      ? [warning(check, "The STS may not list the realm's identity providers.", 'Run keycloak-sts setup again.')]
      : [];
  const aliases = providers.map(({ alias = '' }) => alias);
  const findings = named
    .filter((alias) => !aliases.includes(alias))
    .map((alias) =>
      warning(check, `The realm has no identity provider ${alias}.`, 'Correct the alias. Letter case counts.'),
    );
  for (const alias of aliases.filter((it) => !own.includes(it))) {
    if (!named.includes(alias) && ruleSetsOf(current).length > 0)
      findings.push(
        warning(
          check,
          `Rules do not know the users of ${alias}.`,
          'Name it as identityProvider in trust.issuers or, if they are your own staff, in keycloak.ownIdentityProviders.',
        ),
      );
    if (!(await marksItsUsers(api, alias)))
      findings.push(
        warning(
          check,
          `A user of ${alias} who removes the link to it passes for a local user.`,
          'Run keycloak-sts setup again.',
        ),
      );
  }
  return [...findings, ...providers.flatMap(checkLogout)];
}

/** Names the providers of the realm whose users the settings do not account for. */
export async function checkOrigins(
  api: KeycloakAdminClient,
  loader: SettingsLoader,
  users: readonly Profile[],
): Promise<Finding[]> {
  return [
    ...checkLdapProviders(await ldapProviders(api, users), loader),
    ...(await checkIdentityProviders(api, loader)),
  ];
}
