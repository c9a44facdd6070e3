import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import cluster from 'node:cluster';
import type { Server } from 'node:https';
import { ManagementListener, Readiness, RequestLog } from '#lib/admin';
import { Auditor } from '#lib/http';
import { forSetting, type SettingsLoader } from '#lib/settings';
import type { ConfiguredSts } from '../sts.module.js';
import { policyWarnings } from '../policy-warnings.js';
import { checkKeycloakVersion, nestedGroupsWarning } from '../check-realm.js';
import { checkProviders } from '../check-providers.js';
import { drain } from './drain.js';
import { FileWatcher } from './file-watcher.js';
import { httpAdapter } from './http-adapter.js';
import { MetadataMonitor } from './metadata-monitor.js';
import { UnroutedFilter } from './unrouted.js';

export interface RunningSts {
  readonly url: string;
  /** As on SIGHUP. */
  reload(): Promise<void>;
  /** As on SIGTERM: finishes the requests in flight. */
  close(): Promise<void>;
}

async function reload(app: NestFastifyApplication, loader: SettingsLoader): Promise<void> {
  const log = app.get(RequestLog);
  try {
    const waiting = await loader.reload((state, errorAt) => checkProviders(app, state, errorAt));
    if (loader.tls) (app.getHttpServer() as Server).setSecureContext(loader.tls.context);
    if (waiting.length > 0) log.warn(`These changes need a restart: ${waiting.join(', ')}.`);
    log.info(`Reloaded the settings. The key ${loader.current.keys.active.id} signs.`);
  } catch (error) {
    log.warn(`The reload failed, and the old settings stay in force. ${(error as Error).message}`);
  }
}

/** Listens, and answers SIGHUP, SIGTERM and SIGINT until it is closed. */
export async function serve(sts: ConfiguredSts): Promise<RunningSts> {
  const { loader } = sts;
  const { host, port, publicUrl, limits, peerChannel, tls, management, watchFiles } = loader.settings;
  const watcher = watchFiles ? new FileWatcher(() => running.reload()) : undefined;
  await watcher?.mark(loader.files());
  const app = await NestFactory.create<NestFastifyApplication>(sts, httpAdapter(loader), {
    logger: false,
    abortOnError: false,
    bodyParser: false,
  });
  app.useGlobalFilters(new UnroutedFilter(app.get(Auditor)));
  const log = app.get(RequestLog);
  const monitor = new MetadataMonitor(loader, log);
  try {
    checkProviders(app, loader.current, loader.errorAt);
    await app.init();
    await checkKeycloakVersion(app, loader);
    await monitor.start();
    await forSetting(loader.errorAt, ['port'], () => app.listen(port, host));
    if (management)
      await forSetting(loader.errorAt, ['management', 'port'], () => app.get(ManagementListener).listen(management));
  } catch (error) {
    monitor.stop();
    await app.close();
    throw error;
  }

  let reloading = Promise.resolve();
  let closing: Promise<void> | undefined;
  const running: RunningSts = {
    url: publicUrl,
    reload: () => (reloading = reloading.then(() => watcher?.mark(loader.files())).then(() => reload(app, loader))),
    close() {
      app.get(Readiness).isStopping = true;
      watcher?.stop();
      monitor.stop();
      return (closing ??= drain(app, limits.requestSeconds).finally(() => {
        for (const [signal, handler] of handlers) process.off(signal, handler);
        if (loader.settings.workers > 1) cluster.worker?.disconnect();
      }));
    },
  };
  const close = (): void => void running.close();
  const handlers = Object.entries({ SIGHUP: (): void => void running.reload(), SIGTERM: close, SIGINT: close });
  for (const [signal, handler] of handlers) process.on(signal, handler);

  log.info(`Listening on ${host}:${port} as ${publicUrl}.`);
  if (loader.hasMadeKey)
    log.warn(
      `There was no signing key in ${loader.settings.dataDir}, so the new key ${loader.current.keys.active.id} was made. Relying parties that know another key will refuse its tokens. If this is not the first start, restore that folder.`,
    );
  for (const warning of policyWarnings(loader)) log.warn(warning.join(' '));
  const nesting = await nestedGroupsWarning(app, loader).catch(() => undefined);
  if (nesting) log.warn(nesting);
  if (peerChannel && !tls) log.warn('Peer Channel refuses every peer: it needs the tls setting.');
  watcher?.start();
  return running;
}
