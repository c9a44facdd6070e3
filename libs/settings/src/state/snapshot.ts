import type { Feeds } from '#lib/metadata';
import { ruleSetsOfParty, type RelyingParty, type ReloadableSettings, type RuleSet } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { locationOf, MetadataSources } from '../metadata/sources.js';
import type { MetadataStatus } from '../metadata/status.js';
import { listParties, type PartyDraft } from '../parties/list-parties.js';
import { checkClaimsProviders, loadParties } from '../parties/load-parties.js';
import { PartyCompiler } from '../parties/party-compiler.js';
import { partiesIn, PartyFolder, problemOfEntry, type FolderEntry, type PartyCheck } from '../parties/party-folder.js';
import { Compiled } from './compiled.js';
import { checkEndpointIssuers } from './endpoint-trust.js';
import { listIssuers, nameOfIssuer, type IssuerDraft } from './list-issuers.js';
import { loadBranding } from './load-branding.js';
import { loadClaims } from './load-claims.js';
import { loadKeys } from './load-keys.js';
import { RuleFiles } from './load-rules.js';
import { loadTls, type TlsIdentity } from './load-tls.js';
import { loadTrust } from './load-trust.js';
import { loadUsers } from './load-users.js';

interface Drafts {
  readonly fixed: Omit<ReloadableSettings, 'issuers' | 'parties'>;
  readonly issuers: readonly IssuerDraft[];
  readonly fallback: RelyingParty;
  readonly tls: TlsIdentity | undefined;
}

export interface SnapshotOptions {
  /** Only the service writes to dataDir. */
  readonly isService: boolean;
  readonly old?: Snapshot;
  /** A worker gets these, and does not read the folder. */
  readonly folder?: readonly FolderEntry[];
  /** Throws if the rules ask a store for what it cannot give. */
  readonly checkRules?: (rules: RuleSet) => void;
}

/** One version of the settings and their files. New metadata changes its state, and reads no other file again. */
export class Snapshot {
  state!: ReloadableSettings;
  statuses: readonly MetadataStatus[] = [];
  /** What is wrong with files of relyingPartiesFolder. */
  folderProblems: readonly string[] = [];
  private version = 0;

  private constructor(
    readonly loaded: LoadedSettings,
    readonly parties: readonly PartyDraft[],
    readonly folder: readonly FolderEntry[],
    readonly feeds: Feeds | undefined,
    readonly compiled: Compiled,
    private readonly drafts: Drafts,
  ) {
    this.assemble();
  }

  static async load(
    loaded: LoadedSettings,
    { isService, old, folder: given, checkRules }: SnapshotOptions,
  ): Promise<Snapshot> {
    const { settings, errorAt, files } = loaded;
    const claims = loadClaims(loaded);
    const fileUsers = loadUsers(settings.usersFile, files);
    const compiled = new Compiled(old?.compiled);
    const rules = new RuleFiles(settings, compiled);
    const sources = new MetadataSources(loaded, isService);
    const tls = await loadTls(loaded);
    const { issuers, ...trust } = await loadTrust(loaded, rules, sources);
    const keys = await loadKeys(loaded, isService && !old && !given);
    const fixed = { branding: await loadBranding(loaded), keys, claims, fileUsers, ...trust };
    const compiler = await PartyCompiler.of(loaded, claims, keys, rules, compiled);

    // An issuer that its metadata names is known by that name only once the metadata is read.
    const names = issuers.map(({ own }) => own.name);
    const check: PartyCheck = async (party) => {
      for (const ruleSet of ruleSetsOfParty(await compiler.compile(party))) checkRules?.(ruleSet);
      await sources.check(party.written, party.path, party);
      checkClaimsProviders(party, names);
    };
    const folder = given ?? (await new PartyFolder(loaded, compiled, check, old?.folder).read());
    const listed = (settings.relyingParties ?? []).map((written, index) => ({
      written,
      path: ['relyingParties', index],
      errorAt,
      files,
    }));
    const parties = await loadParties([...listed, ...partiesIn(folder)], settings, compiler, sources);
    await sources.feeds?.open(old?.feeds);
    compiled.finish();
    const snapshot = new Snapshot(loaded, parties, folder, sources.feeds, compiled, {
      fixed,
      issuers,
      fallback: compiler.fallback,
      tls,
    });
    for (const party of listed) checkClaimsProviders(party, issuers.map(nameOfIssuer));
    checkEndpointIssuers(loaded, issuers.map(nameOfIssuer));
    return snapshot;
  }

  get tls(): TlsIdentity | undefined {
    return this.drafts.tls;
  }

  applyMetadata(): string[] {
    if (!this.feeds) return [];
    if (this.version !== this.feeds.version) this.assemble();
    this.version = this.feeds.version;
    return [...this.drafts.issuers, ...this.parties].flatMap(({ subscription }) => {
      if (!subscription?.changes.length) return [];
      const { source, entityId, changes } = subscription;
      return `The metadata of the ${source.role} "${entityId}" at ${locationOf(subscription)} has changed: ${changes.splice(0).join('; ')}.`;
    });
  }

  private assemble(): void {
    const { relyingParties, relyingPartiesFolder, allowNoAudience } = this.loaded.settings;
    const { fixed, fallback } = this.drafts;
    const { issuers, statuses: ofIssuers } = listIssuers(this.drafts.issuers, this.loaded);
    const { index, statuses, problems } = listParties(this.parties);
    const listed = (relyingParties ?? relyingPartiesFolder) === undefined ? undefined : index.listed;
    this.state = { ...fixed, issuers, parties: { listed, find: index.find, fallback, allowNoAudience } };
    this.statuses = [...ofIssuers, ...statuses];
    this.folderProblems = [...this.folder.flatMap((entry) => problemOfEntry(entry) ?? []), ...problems];
  }
}
