import type { Feeds } from '#lib/metadata';
import type { RelyingParty, ReloadableSettings } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { locationOf, MetadataSources } from '../metadata/sources.js';
import type { MetadataStatus } from '../metadata/status.js';
import { listIssuers, nameOfIssuer, type IssuerDraft } from './list-issuers.js';
import { listParties, type PartyDraft } from './list-parties.js';
import { loadBranding } from './load-branding.js';
import { loadClaims } from './load-claims.js';
import { loadKeys } from './load-keys.js';
import { checkClaimsProviders, loadParties } from './load-parties.js';
import { RuleFiles } from './load-rules.js';
import { loadTls, type TlsIdentity } from './load-tls.js';
import { loadTrust } from './load-trust.js';
import { loadUsers } from './load-users.js';

interface Drafts {
  readonly fixed: Omit<ReloadableSettings, 'issuers' | 'parties'>;
  readonly issuers: readonly IssuerDraft[];
  readonly parties: readonly PartyDraft[];
  readonly fallback: RelyingParty;
}

/** One version of the settings and their files. New metadata changes its state, and reads no other file again. */
export class Snapshot {
  state: ReloadableSettings;
  statuses: readonly MetadataStatus[];
  private version = 0;

  private constructor(
    readonly loaded: LoadedSettings,
    readonly tls: TlsIdentity | undefined,
    readonly feeds: Feeds | undefined,
    private readonly drafts: Drafts,
  ) {
    [this.state, this.statuses] = this.assemble();
  }

  static async load(loaded: LoadedSettings, isService: boolean, old?: Snapshot): Promise<Snapshot> {
    const claims = loadClaims(loaded);
    const fileUsers = loadUsers(loaded.settings.usersFile);
    const rules = new RuleFiles(loaded);
    const sources = new MetadataSources(loaded, isService);
    const tls = await loadTls(loaded);
    const { issuers, ...trust } = await loadTrust(loaded, rules, sources);
    const keys = await loadKeys(loaded, isService && !old);
    const fixed = { branding: await loadBranding(loaded), keys, claims, fileUsers, ...trust };
    const { drafts: parties, fallback } = await loadParties(loaded, claims, keys, rules, sources);
    await sources.feeds?.open(old?.feeds);
    const snapshot = new Snapshot(loaded, tls, sources.feeds, { fixed, issuers, parties, fallback });
    checkClaimsProviders(parties, issuers.map(nameOfIssuer), loaded.errorAt);
    return snapshot;
  }

  applyMetadata(): string[] {
    if (!this.feeds) return [];
    if (this.version !== this.feeds.version) [this.state, this.statuses] = this.assemble();
    this.version = this.feeds.version;
    return [...this.drafts.issuers, ...this.drafts.parties].flatMap(({ subscription }) => {
      if (!subscription?.changes.length) return [];
      const { source, entityId, changes } = subscription;
      return `The metadata of the ${source.role} "${entityId}" at ${locationOf(subscription)} has changed: ${changes.splice(0).join('; ')}.`;
    });
  }

  private assemble(): [ReloadableSettings, MetadataStatus[]] {
    const { settings, errorAt } = this.loaded;
    const { fixed, fallback } = this.drafts;
    const { issuers, statuses: ofIssuers } = listIssuers(this.drafts.issuers, this.loaded);
    const { index, statuses } = listParties(this.drafts.parties, errorAt);
    const { relyingParties, allowNoAudience } = settings;
    const parties = { listed: relyingParties && index.listed, find: index.find, fallback, allowNoAudience };
    return [{ ...fixed, issuers, parties }, [...ofIssuers, ...statuses]];
  }
}
