import { Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { Auditor } from '#lib/http';
import { SettingsLoader, UserError } from '#lib/settings';
import { StsAdapter } from './http-adapter.js';

const isOurs = (config: object | undefined): boolean => config !== undefined && 'isStsRoute' in config;
const keyOf = (path: string): string => path.toLowerCase().replace(/\/+$/, '');

/** Clients of AD FS and CXF spell paths in any letter case, with or without the last slash. */
function acceptSpellings(server: FastifyInstance): void {
  const paths = new Map<string, string>();
  server.addHook('onRoute', ({ url, config }) => void (isOurs(config) && paths.set(keyOf(url), url)));
  server.addHook('onRequest', ({ is404, raw, url }, reply, done) => {
    const [asked = ''] = url.split('?', 1);
    const path = is404 ? paths.get(keyOf(asked)) : undefined;
    if (path === undefined || path === asked) return done();
    server.routing(Object.assign(raw, { url: path + url.slice(asked.length) }), reply.hijack().raw);
  });
}

/** Our routes read their own bodies, so they are run before the application's parsers would be. */
function skipParsers(server: FastifyInstance): void {
  server.addHook('preParsing', (request, reply, payload, done) => {
    const { config, handler } = request.routeOptions;
    if (!isOurs(config) || request.method === 'GET' || request.method === 'HEAD') return done(null, payload);
    void handler.call(server, request, reply);
  });
}

/** Fits the STS into a Nest application that has made its own listener. The application's other routes stay as they are. */
@Injectable()
export class HostApplication {
  constructor({ httpAdapter }: HttpAdapterHost, { settings, errorAt }: SettingsLoader, auditor: Auditor) {
    if (!httpAdapter) return;
    if (httpAdapter.getType() !== 'fastify')
      throw new UserError('StsModule needs Fastify. Give NestFactory.create a FastifyAdapter, or call serve().');
    const server = httpAdapter.getInstance<FastifyInstance>();
    server.server.on('connection', () => auditor.batcher.noteConnection());
    if (httpAdapter instanceof StsAdapter) return;
    for (const name of ['tls', 'management'] as const)
      if (settings[name]) throw errorAt([name], "needs serve(), because the listener is the application's own");
    acceptSpellings(server);
    skipParsers(server);
  }
}
