import { Controller, Delete, Get, Post, Req, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { STS_ROUTE } from '#lib/http';
import type { EndpointRules } from '#lib/trust';
import { RestService, type TokenTypeRequest } from './rest-service.js';

const BUILT_IN: EndpointRules = { path: '/token' };

/** The built-in REST endpoint. */
@Controller('token')
export class TokenController {
  constructor(private readonly rest: RestService) {}

  @Get(':tokenType')
  getToken(@Req() request: TokenTypeRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.rest.get(BUILT_IN, request, reply);
  }

  @Post()
  @RouteConfig(STS_ROUTE)
  post(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.rest.post(BUILT_IN, request, reply);
  }

  @Delete()
  @RouteConfig(STS_ROUTE)
  cancel(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.rest.delete(BUILT_IN, request, reply);
  }
}
