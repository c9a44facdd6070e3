import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { SettingsLoader, type Reloaded, type SettingsInForce } from '#lib/settings';
import { AuditLog } from '#lib/trust';
import { providerChecks } from '../check-providers.js';
import { checkKeycloakVersion, nestedGroupsWarning } from '../check-realm.js';
import { policyWarnings } from '../policy-warnings.js';
import { FileWatcher } from './file-watcher.js';
import { MetadataMonitor } from './metadata-monitor.js';

/** A primary reads the settings and serves no request. Its workers serve, and read no settings. */
export abstract class ProcessRole {
  abstract readonly readsSettings: boolean;
  abstract readonly serves: boolean;
}

/** Checks the settings against the providers at the start, and then keeps them fresh, in whichever application the STS runs. */
@Injectable()
export class Lifecycle implements OnApplicationBootstrap, OnModuleDestroy {
  /** Called when other settings have come into force. */
  onReload: () => void = () => undefined;
  private readonly monitor: MetadataMonitor;
  private readonly watcher = new FileWatcher(() => this.reload());
  private reloading: Promise<unknown> = Promise.resolve();
  private reported: readonly string[] = [];

  constructor(
    private readonly app: ModuleRef,
    private readonly loader: SettingsLoader,
    private readonly role: ProcessRole,
    private readonly log: AuditLog,
  ) {
    this.monitor = new MetadataMonitor(loader, log);
  }

  async onApplicationBootstrap(): Promise<void> {
    const { app, loader, role } = this;
    if (role.readsSettings) {
      await loader.checkWith(providerChecks(app));
      await checkKeycloakVersion(app, loader);
      this.warnOfSettings();
      if (loader.settings.watchFiles) this.watcher.start(loader.stamps);
    }
    if (role.serves) await this.monitor.start();
  }

  onModuleDestroy(): void {
    this.watcher.stop();
    this.monitor.stop();
  }

  /** Reads the files again. If anything is wrong but a party's own file, the old settings stay. */
  reload(): Promise<void> {
    return this.inTurn(async () => {
      try {
        this.announce(await this.loader.reload());
        this.watcher.watch(this.loader.stamps, true);
        this.warnOfParties();
      } catch (error) {
        this.log.warn(`The reload failed, and the old settings stay in force. ${(error as Error).message}`);
        this.watcher.watch(this.loader.stamps, false);
      }
    });
  }

  /** A worker's reload. */
  follow(inForce: SettingsInForce): Promise<void> {
    return this.inTurn(async () => this.announce(await this.loader.follow(inForce)));
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    const result = this.reloading.then(step);
    this.reloading = result.catch(() => undefined);
    return result;
  }

  private announce({ changes, waiting }: Reloaded): void {
    this.onReload();
    if (waiting.length > 0) this.log.warn(`These changes need a restart: ${waiting.join(', ')}.`);
    const sentences = changes.length > 0 ? changes.join(' ') : 'No party or rule differs.';
    if (this.role.serves)
      this.log.info(`Reloaded the settings. The key ${this.loader.current.keys.active.id} signs. ${sentences}`);
  }

  private warnOfParties(): void {
    const { folderProblems } = this.loader;
    for (const problem of folderProblems) this.log.warn(problem);
    if (this.reported.length > 0 && folderProblems.length === 0)
      this.log.info('Every file of relyingPartiesFolder is good now.');
    this.reported = folderProblems;
  }

  private warnOfSettings(): void {
    const { app, loader, log } = this;
    const { dataDir, peerChannel, tls } = loader.settings;
    if (loader.hasMadeKey)
      log.warn(
        `There was no signing key in ${dataDir}, so the new key ${loader.current.keys.active.id} was made. Relying parties that know another key will refuse its tokens. If this is not the first start, restore that folder.`,
      );
    if (!loader.current.parties.listed)
      log.warn('No relying party is listed, so every user gets a token for any audience.');
    for (const warning of policyWarnings(loader)) log.warn(warning.join(' '));
    if (peerChannel && !tls) log.warn('Peer Channel refuses every peer: it needs the tls setting.');
    this.warnOfParties();
    nestedGroupsWarning(app, loader).then(
      (nesting) => nesting && log.warn(nesting),
      () => undefined,
    );
  }
}
