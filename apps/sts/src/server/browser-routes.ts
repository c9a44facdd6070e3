import { LazyModuleLoader } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyInstance, RouteHandlerMethod } from 'fastify';
import type { Runtime } from '#lib/settings';
import { isSignInPath, SIGN_IN_CALLBACK_PATH, SIGN_IN_PATHS, signsBrowsersIn } from '#lib/trust';
import type { WsFederation } from '#lib/ws-federation';

async function load(app: NestFastifyApplication): Promise<WsFederation> {
  const library = await import('#lib/ws-federation');
  return (await app.get(LazyModuleLoader).load(() => library.WsFederationModule)).get(library.WsFederation);
}

/** WS-Federation is loaded for its first request, so it costs nothing until then, and a reload can switch it on. */
export function addBrowserRoutes(app: NestFastifyApplication, runtime: Runtime): void {
  if (runtime.endpoints.some(({ path }) => isSignInPath(path))) return;
  let loaded: Promise<WsFederation> | undefined;
  const handlerOf =
    (step: 'begin' | 'callback'): RouteHandlerMethod =>
    async (request, reply) => {
      if (signsBrowsersIn(runtime.current.parties)) await (await (loaded ??= load(app)))[step](request, reply);
      else reply.callNotFound();
      return reply;
    };
  const server = app.getHttpAdapter().getInstance() as unknown as FastifyInstance;
  for (const url of SIGN_IN_PATHS) server.route({ url, method: ['GET', 'POST'], handler: handlerOf('begin') });
  server.get(SIGN_IN_CALLBACK_PATH, { exposeHeadRoute: false }, handlerOf('callback'));
}
