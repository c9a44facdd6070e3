import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { STS_ROUTE } from '#lib/http';
import type { EndpointRules } from '#lib/trust';
import { RestService, type TokenTypeRequest } from './rest-service.js';

const OPTIONS = { config: STS_ROUTE };

export abstract class RestSettings {
  /** Each is served at `token` below its path. */
  abstract readonly endpoints: readonly EndpointRules[];
}

/** The REST endpoints of the settings. */
@Injectable()
export class RestRoutes implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: RestSettings,
    private readonly rest: RestService,
  ) {}

  onModuleInit(): void {
    if (!this.host.httpAdapter) return;
    const server = this.host.httpAdapter.getInstance<FastifyInstance>();
    for (const endpoint of this.settings.endpoints) {
      const path = `${endpoint.path}/token`;
      server.get(
        `${path}/:tokenType`,
        (request: TokenTypeRequest, reply) => void this.rest.get(endpoint, request, reply),
      );
      server.post(path, OPTIONS, (request, reply) => void this.rest.post(endpoint, request, reply));
      server.delete(path, OPTIONS, (request, reply) => void this.rest.delete(endpoint, request, reply));
    }
  }
}
