import { isDeepStrictEqual } from 'node:util';
import { KeyFolder } from '#lib/certificates';
import type { Endpoint } from '#lib/soap';
import { CurrentSettings, type ReloadableSettings } from '#lib/trust';
import { findSettingsFile, loadSettings, pathsIn, type LoadedSettings } from '../load-settings.js';
import type { MetadataStatus } from '../metadata/status.js';
import type { Settings } from '../schema.js';
import { loadEndpoints } from './load-endpoints.js';
import { namesKey } from './load-keys.js';
import type { TlsIdentity } from './load-tls.js';
import { Snapshot } from './snapshot.js';

const RELOADABLE: readonly (keyof Settings)[] = [
  'signing',
  'encryption',
  'sealing',
  'tls',
  'usersFile',
  'tokenLifetimeSeconds',
  'maxTokenLifetimeSeconds',
  'claims',
  'relyingParties',
  'allowNoAudience',
  'noAudience',
  'trust',
  'branding',
  'additionalAuthenticationRules',
];

/** The settings in force, and all that was read from the files that they name. */
export class SettingsLoader extends CurrentSettings {
  private constructor(
    private readonly config: string | undefined,
    readonly endpoints: readonly Endpoint[],
    private snapshot: Snapshot,
    readonly hasMadeKey: boolean,
    private readonly isService: boolean,
  ) {
    super();
  }

  /** Only the service writes to dataDir: its first key, and copies of metadata. */
  static async load(config: string | undefined, isService: boolean): Promise<SettingsLoader> {
    const loaded = loadSettings(config);
    const lacksKey = !namesKey(loaded.settings.signing) && !new KeyFolder(loaded.settings.dataDir).exists;
    const endpoints = await loadEndpoints(loaded);
    const snapshot = await Snapshot.load(loaded, isService);
    return new SettingsLoader(config, endpoints, snapshot, isService && lacksKey, isService);
  }

  get current(): ReloadableSettings {
    return this.snapshot.state;
  }

  get settings(): Settings {
    return this.snapshot.loaded.settings;
  }

  get errorAt(): LoadedSettings['errorAt'] {
    return this.snapshot.loaded.errorAt;
  }

  get tls(): TlsIdentity | undefined {
    return this.snapshot.tls;
  }

  get metadata(): readonly MetadataStatus[] {
    return this.snapshot.statuses;
  }

  /** Fetches the metadata that is due. `applyMetadata` puts it in force. */
  async fetchMetadata(): Promise<void> {
    await this.snapshot.feeds?.refresh();
  }

  /** Returns a sentence for each entity whose keys or URLs have changed since the last call. */
  applyMetadata(): string[] {
    return this.snapshot.applyMetadata();
  }

  stopFetching(): void {
    this.snapshot.feeds?.stop();
  }

  /** The files that a reload would read. */
  files(): string[] {
    let { settings } = this;
    try {
      ({ settings } = loadSettings(this.config));
    } catch {
      // The reload reports it.
    }
    const reloadable = Object.fromEntries(RELOADABLE.map((name) => [name, settings[name]]));
    const named = [
      findSettingsFile(this.config),
      new KeyFolder(this.settings.dataDir).ringFile,
      ...pathsIn(reloadable),
    ];
    return [...new Set(named)].filter((file) => file !== undefined);
  }

  /** Replaces all that can be reloaded, or nothing. Returns the changed settings that need a restart. */
  async reload(accept: (state: ReloadableSettings, errorAt: LoadedSettings['errorAt']) => void): Promise<string[]> {
    const { settings: fresh, errorAt } = loadSettings(this.config);
    const old = this.settings;
    if (old.tls?.requestClientCertificate !== fresh.tls?.requestClientCertificate)
      throw errorAt(['tls'], 'only its key and certificate can change without a restart');
    const settings: Settings = { ...old, ...Object.fromEntries(RELOADABLE.map((name) => [name, fresh[name]])) };
    if (!namesKey(settings.signing) && !new KeyFolder(settings.dataDir).exists)
      throw errorAt(['dataDir'], 'it holds no keys');
    const snapshot = await Snapshot.load({ settings, errorAt }, this.isService, this.snapshot);
    accept(snapshot.state, errorAt);
    this.stopFetching();
    this.snapshot = snapshot;
    const names = Object.keys({ ...old, ...fresh }) as (keyof Settings)[];
    return names.filter((name) => !isDeepStrictEqual(settings[name], fresh[name]));
  }
}
