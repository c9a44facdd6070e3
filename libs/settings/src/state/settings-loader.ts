import { isDeepStrictEqual } from 'node:util';
import { KeyFolder } from '#lib/certificates';
import type { Endpoint } from '#lib/soap';
import { CurrentSettings, type ReloadableSettings } from '#lib/trust';
import { findSettingsFile, loadSettings, pathsIn, type LoadedSettings } from '../load-settings.js';
import type { Settings } from '../schema.js';
import { loadBranding } from './load-branding.js';
import { loadClaims } from './load-claims.js';
import { loadEndpoints } from './load-endpoints.js';
import { loadKeys, namesKey } from './load-keys.js';
import { loadParties } from './load-parties.js';
import { RuleFiles } from './load-rules.js';
import { loadTls, type TlsIdentity } from './load-tls.js';
import { loadTrust } from './load-trust.js';
import { loadUsers } from './load-users.js';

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

interface Snapshot extends LoadedSettings {
  readonly state: ReloadableSettings;
  readonly tls: TlsIdentity | undefined;
}

async function loadSnapshot(loaded: LoadedSettings, mayCreateKey: boolean): Promise<Snapshot> {
  const claims = loadClaims(loaded);
  const fileUsers = loadUsers(loaded.settings.usersFile);
  const rules = new RuleFiles(loaded);
  const [tls, trust, keys] = [
    await loadTls(loaded),
    await loadTrust(loaded, rules),
    await loadKeys(loaded, mayCreateKey),
  ];
  return {
    ...loaded,
    tls,
    state: {
      branding: await loadBranding(loaded),
      keys,
      claims,
      fileUsers,
      ...trust,
      parties: await loadParties(loaded, claims, keys, trust.issuers, rules),
    },
  };
}

/** The settings in force, and all that was read from the files that they name. */
export class SettingsLoader extends CurrentSettings {
  private constructor(
    private readonly config: string | undefined,
    readonly endpoints: readonly Endpoint[],
    private snapshot: Snapshot,
    readonly hasMadeKey: boolean,
  ) {
    super();
  }

  static async load(config: string | undefined, mayCreateKey: boolean): Promise<SettingsLoader> {
    const loaded = loadSettings(config);
    const lacksKey = !namesKey(loaded.settings.signing) && !new KeyFolder(loaded.settings.dataDir).exists;
    const endpoints = await loadEndpoints(loaded);
    return new SettingsLoader(config, endpoints, await loadSnapshot(loaded, mayCreateKey), mayCreateKey && lacksKey);
  }

  get current(): ReloadableSettings {
    return this.snapshot.state;
  }

  get settings(): Settings {
    return this.snapshot.settings;
  }

  get errorAt(): LoadedSettings['errorAt'] {
    return this.snapshot.errorAt;
  }

  get tls(): TlsIdentity | undefined {
    return this.snapshot.tls;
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
    const snapshot = await loadSnapshot({ settings, errorAt }, false);
    accept(snapshot.state, errorAt);
    this.snapshot = snapshot;
    const names = Object.keys({ ...old, ...fresh }) as (keyof Settings)[];
    return names.filter((name) => !isDeepStrictEqual(settings[name], fresh[name]));
  }
}
