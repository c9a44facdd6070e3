import { isDeepStrictEqual } from 'node:util';
import { KeyFolder } from '#lib/certificates';
import { Files, type FileContents } from '#lib/files';
import type { Endpoint } from '#lib/soap';
import { CurrentSettings, ruleSetsOf, type ReloadableSettings, type RuleSet } from '#lib/trust';
import { errorAtOf, readSettings, type LoadedSettings, type PlacedSettings } from '../load-settings.js';
import type { MetadataStatus } from '../metadata/status.js';
import type { FolderEntry } from '../parties/party-folder.js';
import { readSettingsAside } from '../read-aside.js';
import type { PartySettings, Settings } from '../schema.js';
import type { ErrorAt } from '../validate.js';
import { changesBetween } from './changes.js';
import { checkStaysClosed } from './check-reload.js';
import { withFreshTrust } from './endpoint-trust.js';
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
  'relyingPartiesFolder',
  'allowNoAudience',
  'noAudience',
  'trust',
  'branding',
  'additionalAuthenticationRules',
];

/** All that a worker needs to serve as its primary has decided, without reading a file. */
export interface SettingsInForce extends PlacedSettings {
  readonly folder: readonly FolderEntry[];
  readonly contents: FileContents;
  /** The files of the settings that need a restart. */
  readonly startContents: FileContents;
}

/** What can be checked only once the providers are known. Both throw. */
export interface ProviderChecks {
  rules(rules: RuleSet): void;
  claims(state: ReloadableSettings, errorAt: ErrorAt): void;
}

export interface Reloaded {
  /** Sentences that say what was added, changed and removed. */
  readonly changes: readonly string[];
  /** The changed settings that need a restart. */
  readonly waiting: readonly string[];
}

const loadedOf = ({ settings, places }: PlacedSettings, files: Files): LoadedSettings => ({
  settings,
  errorAt: errorAtOf(places),
  files,
});

const hasKey = ({ signing, dataDir }: Settings, files: Files): boolean =>
  namesKey(signing) || files.info(new KeyFolder(dataDir).ringFile) !== undefined;

/** The settings in force, and all that was read from the files that they name. */
export class SettingsLoader extends CurrentSettings {
  /** The files that the last load has read or tried to read, as they were then. */
  stamps: ReadonlyMap<string, string>;
  hasMadeKey = false;
  private checks: ProviderChecks | undefined;

  private constructor(
    private readonly config: string | undefined,
    private readonly isService: boolean,
    private placed: PlacedSettings,
    private snapshot: Snapshot,
    readonly endpoints: readonly Endpoint[],
    /** For the settings that need a restart. */
    readonly files: Files,
  ) {
    super();
    this.stamps = snapshot.loaded.files.stamps;
  }

  /** Only the service writes to dataDir: its first key, and copies of metadata. */
  static async load(config: string | undefined, isService: boolean): Promise<SettingsLoader> {
    const [files, startFiles] = [new Files(), new Files()];
    const placed = readSettings(config, files);
    const lacksKey = !hasKey(placed.settings, startFiles);
    const endpoints = await loadEndpoints(loadedOf(placed, startFiles));
    const snapshot = await Snapshot.load(loadedOf(placed, files), { isService });
    checkStaysClosed(snapshot);
    const loader = new SettingsLoader(config, isService, placed, snapshot, endpoints, startFiles);
    return Object.assign(loader, { hasMadeKey: isService && lacksKey });
  }

  static async forWorker(inForce: SettingsInForce): Promise<SettingsLoader> {
    const startFiles = new Files(inForce.startContents);
    const endpoints = await loadEndpoints(loadedOf(inForce, startFiles));
    const snapshot = await Snapshot.load(loadedOf(inForce, new Files(inForce.contents)), {
      isService: true,
      folder: inForce.folder,
    });
    return new SettingsLoader(undefined, true, inForce, snapshot, endpoints, startFiles);
  }

  get current(): ReloadableSettings {
    return this.snapshot.state;
  }

  get settings(): Settings {
    return this.placed.settings;
  }

  get errorAt(): ErrorAt {
    return this.snapshot.loaded.errorAt;
  }

  get tls(): TlsIdentity | undefined {
    return this.snapshot.tls;
  }

  /** Those of the settings file and those of the folder. */
  get writtenParties(): PartySettings[] {
    return this.snapshot.parties.map(({ written }) => written);
  }

  get metadata(): readonly MetadataStatus[] {
    return this.snapshot.statuses;
  }

  get folderProblems(): readonly string[] {
    return this.snapshot.folderProblems;
  }

  get inForce(): SettingsInForce {
    const { folder, loaded } = this.snapshot;
    const { settings, places } = this.placed;
    return { settings, places, folder, contents: loaded.files.contents, startContents: this.files.contents };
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

  /** Makes these checks now and at every reload. A party of the folder that fails them is closed. */
  async checkWith(checks: ProviderChecks): Promise<void> {
    this.checks = checks;
    try {
      this.check(this.snapshot);
    } catch (error) {
      if (this.snapshot.folder.length === 0) throw error;
      await this.replace(this.placed, this.snapshot.loaded.files);
    }
  }

  /** Replaces all that can be reloaded, or nothing. */
  async reload(): Promise<Reloaded> {
    const files = new Files();
    this.stamps = files.stamps;
    const { settings: fresh, places } = await readSettingsAside(this.config, files);
    const [old, errorAt] = [this.settings, errorAtOf(places)];
    if (old.tls?.requestClientCertificate !== fresh.tls?.requestClientCertificate)
      throw errorAt(['tls'], 'only its key and certificate can change without a restart');
    const settings: Settings = { ...old, ...Object.fromEntries(RELOADABLE.map((name) => [name, fresh[name]])) };
    settings.endpoints = withFreshTrust(old.endpoints, fresh.endpoints);
    if (!hasKey(settings, files)) throw errorAt(['dataDir'], 'it holds no keys');
    const changes = await this.replace({ settings, places }, files);
    const names = Object.keys({ ...old, ...fresh }) as (keyof Settings)[];
    return { changes, waiting: names.filter((name) => !isDeepStrictEqual(settings[name], fresh[name])) };
  }

  /** A worker's reload. */
  async follow(inForce: SettingsInForce): Promise<Reloaded> {
    return { changes: await this.replace(inForce, new Files(inForce.contents), inForce.folder), waiting: [] };
  }

  private async replace(placed: PlacedSettings, files: Files, folder?: readonly FolderEntry[]): Promise<string[]> {
    const { snapshot: old, isService } = this;
    const snapshot = await Snapshot.load(loadedOf(placed, files), {
      isService,
      old,
      folder,
      checkRules: this.checks?.rules,
    });
    if (!folder) checkStaysClosed(snapshot, old);
    this.check(snapshot);
    this.stopFetching();
    [this.placed, this.snapshot] = [placed, snapshot];
    return changesBetween(old, snapshot, RELOADABLE);
  }

  private check({ state, loaded }: Snapshot): void {
    for (const rules of ruleSetsOf(state)) this.checks?.rules(rules);
    this.checks?.claims(state, loaded.errorAt);
  }
}
