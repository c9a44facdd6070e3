import { Module, type DynamicModule, type ModuleMetadata, type Provider } from '@nestjs/common';
import { AdminModule, BrowserSessions } from '#lib/admin';
import { HttpModule } from '#lib/http';
import { JwtModule } from '#lib/jwt';
import { BuiltInRestModule, PublishedKeysModule, RestModule } from '#lib/rest';
import { SamlModule } from '#lib/saml';
import { SecureConversationModule } from '#lib/secure-conversation';
import { openConfiguredStore, openKerberos, SettingsLoader } from '#lib/settings';
import { SoapModule } from '#lib/soap';
import { StoreHealth } from '#lib/store';
import { TokenStore, TrustModule } from '#lib/trust';
import { accountProviders } from './account-providers.js';
import { BrowserRoutes } from './browser-routes.js';
import { librarySettings } from './library-settings.js';
import { HostApplication } from './server/host-application.js';
import { Lifecycle, ProcessRole } from './server/lifecycle.js';

export interface StsOptions extends Pick<ModuleMetadata, 'imports' | 'providers'> {
  /** The settings file. By default STS_CONFIG, or sts.yaml. */
  readonly config?: string;
}

export interface ConfiguredSts extends DynamicModule {
  /** @internal */
  readonly loader: SettingsLoader;
}

const providesStore = (provider: Provider): boolean => 'provide' in provider && provider.provide === TokenStore;

async function kerberosProviders(loader: SettingsLoader): Promise<Provider[]> {
  const acceptor = await openKerberos(loader);
  if (!acceptor) return [];
  const { Acceptor, KerberosTicketValidator } = await import('#lib/kerberos');
  return [{ provide: Acceptor, useValue: acceptor }, KerberosTicketValidator];
}

/** On once a standard variable says where traces go. */
async function tracingModules(): Promise<NonNullable<ModuleMetadata['imports']>> {
  const {
    OTEL_SDK_DISABLED: off,
    OTEL_TRACES_EXPORTER: exporter,
    OTEL_EXPORTER_OTLP_ENDPOINT: all,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: own,
  } = process.env;
  const isOn = (exporter || all || own) && exporter !== 'none' && off?.toLowerCase() !== 'true';
  return isOn ? [(await import('#lib/tracing')).TracingModule] : [];
}

export async function assemble(
  loader: SettingsLoader,
  { imports = [], providers = [] }: StsOptions,
): Promise<ConfiguredSts> {
  const settings = librarySettings(loader);
  const store = providers.some(providesStore)
    ? []
    : [{ provide: TokenStore, useFactory: () => openConfiguredStore(loader) }];
  const sources = await accountProviders(loader);
  return {
    module: StsModule,
    global: true,
    loader,
    imports: [
      TrustModule,
      HttpModule,
      AdminModule,
      ...sources.imports,
      SamlModule,
      JwtModule,
      SecureConversationModule,
      SoapModule,
      PublishedKeysModule,
      loader.settings.builtInEndpoints ? BuiltInRestModule : RestModule,
      ...imports,
    ],
    providers: [
      ...settings,
      ...store,
      StoreHealth,
      { provide: BrowserSessions, useClass: BrowserRoutes },
      ...sources.providers,
      ...providers,
    ],
    exports: [...settings.map(({ provide }) => provide), ...sources.exports, TokenStore, BrowserSessions],
  };
}

/** The service, as opposed to a command that only uses its providers. */
export async function configure(
  loader: SettingsLoader,
  role: ProcessRole = { readsSettings: true, serves: true },
  { imports = [], providers = [] }: StsOptions = {},
): Promise<ConfiguredSts> {
  return assemble(loader, {
    imports: [...(role.serves ? await tracingModules() : []), ...imports],
    providers: [
      { provide: SettingsLoader, useValue: loader },
      { provide: ProcessRole, useValue: role },
      HostApplication,
      Lifecycle,
      ...(await kerberosProviders(loader)),
      ...providers,
    ],
  });
}

@Module({})
export class StsModule {
  /** Reads the settings. Any provider that extends a port takes part; one for TokenStore replaces the built-in stores. */
  static async forRoot(options: StsOptions = {}): Promise<ConfiguredSts> {
    return configure(await SettingsLoader.load(options.config, true), undefined, options);
  }
}
