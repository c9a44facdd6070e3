import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { Server } from 'node:https';
import { ManagementListener, Readiness } from '#lib/admin';
import { Auditor } from '#lib/http';
import { forSetting } from '#lib/settings';
import { AuditLog } from '#lib/trust';
import type { ConfiguredSts } from '../sts.module.js';
import { logRefusedConnections } from './connection-log.js';
import { drain } from './drain.js';
import { httpAdapter } from './http-adapter.js';
import { Lifecycle } from './lifecycle.js';
import { onSignals } from './signals.js';
import { UnroutedFilter } from './unrouted.js';

export interface RunningSts {
  readonly url: string;
  /** As on SIGHUP. */
  reload(): Promise<void>;
  /** As on SIGTERM: finishes the requests in flight. */
  close(): Promise<void>;
}

export interface Listening {
  readonly lifecycle: Lifecycle;
  readonly log: AuditLog;
  close(): Promise<void>;
}

export async function listen(sts: ConfiguredSts): Promise<Listening> {
  const { loader } = sts;
  const { host, port, publicUrl, limits, management } = loader.settings;
  const app = await NestFactory.create<NestFastifyApplication>(sts, httpAdapter(loader), {
    logger: false,
    abortOnError: false,
    bodyParser: false,
  });
  const [server, log, lifecycle, auditor] = [
    app.getHttpServer(),
    app.get(AuditLog),
    app.get(Lifecycle),
    app.get(Auditor),
  ];
  app.useGlobalFilters(new UnroutedFilter(auditor));
  logRefusedConnections(server, log);
  lifecycle.onReload = () => loader.tls && (server as Server).setSecureContext(loader.tls.context);
  try {
    await app.init();
    await forSetting(loader.errorAt, ['port'], () => app.listen(port, host));
    if (management)
      await forSetting(loader.errorAt, ['management', 'port'], () => app.get(ManagementListener).listen(management));
  } catch (error) {
    await app.close();
    throw error;
  }
  log.info(`Listening on ${host}:${port} as ${publicUrl}.`);

  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    app.get(Readiness).isStopping = true;
    log.info('Stopping. The requests that were sent are finished first.');
    await drain(server, auditor, limits.requestSeconds);
    await app.close();
  };
  return { lifecycle, log, close: () => (closing ??= close()) };
}

/** Listens, and answers SIGHUP, SIGTERM and SIGINT until it is closed. */
export async function serve(sts: ConfiguredSts): Promise<RunningSts> {
  const listening = listen(sts);
  const reload = async (): Promise<void> => (await listening).lifecycle.reload();
  const close = async (): Promise<void> => (await listening).close().finally(removeHandlers);
  const removeHandlers = onSignals(reload, close);
  await listening.catch((error: unknown) => (removeHandlers(), Promise.reject(error)));
  return { url: sts.loader.settings.publicUrl, reload, close };
}
