import type { ValueProvider } from '@nestjs/common';
import cluster from 'node:cluster';
import { WindowsDomains } from '#lib/accounts';
import { AdminSettings } from '#lib/admin';
import { BuiltInStoreSettings } from '#lib/directory';
import { HttpSettings, inRanges } from '#lib/http';
import { DirectorySettings, KeycloakSettings } from '#lib/keycloak';
import { RestSettings } from '#lib/rest';
import { FEDERATION_METADATA_PATH, MEX_PATH, SAML_METADATA_PATH, SoapSettings } from '#lib/soap';
import { dialectNamed, CurrentSettings, SIGN_IN_PATHS, signsBrowsersIn, TrustSettings } from '#lib/trust';
import { XmlSettings } from '#lib/ws-trust';
import { hideSecrets, isSecure, restEndpointsOf, windowsDomainsOf, type SettingsLoader } from '#lib/settings';
import { VERSION } from './version.js';

function provide<Value>(token: abstract new () => Value, useValue: NoInfer<Value>): ValueProvider {
  return { provide: token, useValue };
}

function addressesOf({ settings, endpoints, current }: SettingsLoader): AdminSettings['addresses'] {
  const paths: (readonly [purpose: string, path: string])[] = [
    ...endpoints
      .filter(({ dialect }) => !dialect.sharedMex)
      .map(({ policy, path, wsdl }) => [`WSDL (${wsdl?.port ?? policy.name})`, `${path}?wsdl`] as const),
    ...(endpoints.some(({ dialect }) => dialect.sharedMex) ? [['AD FS clients (MEX)', MEX_PATH] as const] : []),
    ...(signsBrowsersIn(current.parties) ? [['Browser sign-in', SIGN_IN_PATHS[0]] as const] : []),
    ['Relying parties', FEDERATION_METADATA_PATH],
    ['SAML service providers', SAML_METADATA_PATH],
    ['JWT keys', '/.well-known/jwks.json'],
    ...(settings.builtInEndpoints ? [['REST', '/openapi.json'] as const] : []),
    ...restEndpointsOf(settings).map(({ path }) => [`REST (${path})`, `${path}/token`] as const),
  ];
  return paths.map(([purpose, path]) => ({ purpose, url: settings.publicUrl + path }));
}

/** Gives each library its own part of the settings. */
export function librarySettings(loader: SettingsLoader): ValueProvider[] {
  const { settings, endpoints } = loader;
  const { issuer, publicUrl, maxTokenAgeSeconds, renewAfterExpirySeconds, limits, keycloak } = settings;
  const { directory } = settings;
  const attributes = new Map(Object.entries(directory.attributes).map(([name, field]) => [name.toLowerCase(), field]));
  const isIntranet = settings.network.intranet && inRanges(settings.network.intranet);
  return [
    provide(CurrentSettings, loader),
    provide(TrustSettings, {
      issuer,
      publicUrl,
      adfsDialect: dialectNamed('adfs', settings.compatibility),
      idpInitiatedSignIn: settings.idpInitiatedSignIn,
      isIntranet,
      maxTokenAgeSeconds,
      renewAfterExpirySeconds,
      renewBearerTokens: settings.renewBearerTokens,
      clockSkewSeconds: limits.clockSkewSeconds,
      failedLoginsPerMinute: limits.failedLoginsPerMinute,
      delegationRole: settings.delegation.role,
      adminRole: settings.admin.role,
      contextCancelNeedsProof: settings.secureConversation.cancelNeedsProof,
    }),
    { provide: WindowsDomains, useValue: windowsDomainsOf(settings) },
    provide(BuiltInStoreSettings, directory),
    provide(HttpSettings, {
      bodyBytes: limits.bodyBytes,
      isIntranet,
      isTrustedProxy: inRanges(settings.trustedProxies),
      clientCertificateHeader: settings.clientCertificateHeader?.toLowerCase(),
    }),
    provide(XmlSettings, { limits }),
    provide(SoapSettings, {
      endpoints,
      isSecure: isSecure(settings),
      batchSize: limits.batchSize,
      peerPassword: settings.peerChannel?.password,
    }),
    provide(RestSettings, { endpoints: restEndpointsOf(settings) }),
    provide(AdminSettings, {
      version: VERSION,
      addresses: addressesOf(loader),
      isWorker: cluster.isWorker && settings.workers > 1,
      problems: () => [...loader.folderProblems, ...loader.metadata.flatMap(({ problem }) => problem ?? [])],
      shown: () => hideSecrets(loader.settings),
      tlsCertificate: () => loader.tls?.certificate,
    }),
    ...(keycloak ? [provide(KeycloakSettings, keycloak), provide(DirectorySettings, { attributes })] : []),
  ];
}
