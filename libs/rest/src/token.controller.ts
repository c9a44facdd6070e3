import { Controller, Delete, Get, Post, Req, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { deflateRawSync } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { STS_ROUTE, Auditor, Parameters, queryOf, sendProblem, type Exchange, type Reply } from '#lib/http';
import {
  keyTypeOf,
  OPERATION_NAMES,
  readingXml,
  RstCodec,
  tokenAsXml,
  withRequestValues,
  writeRstr,
  WS_TRUST_13,
  type Rst,
} from '#lib/ws-trust';
import { CXF, noteRequest, StsError, TokenService, type OperationName, type TrustRequest } from '#lib/trust';
import { writeXml } from '#lib/xml';
import { chooseType, JSON_TYPE, TEXT, XML } from './accept.js';
import { CHALLENGE, RestCaller } from './caller.js';
import { readJsonRequest, writeJsonResponse } from './json-messages.js';
import { claimsNamed, typeNamed } from './short-names.js';

function send(reply: Reply, type: string, body: string): void {
  reply.code(200).type(`${type}; charset=utf-8`).send(body);
}

function operationNamed(action: string | undefined): OperationName | undefined {
  if (action === undefined || Object.hasOwn(OPERATION_NAMES, action)) return action as OperationName | undefined;
  throw new StsError('InvalidRequest', 'The action must be issue, validate, renew or cancel.');
}

/** The REST interface of the CXF STS. */
@Controller('token')
export class TokenController {
  constructor(
    private readonly auditor: Auditor,
    private readonly caller: RestCaller,
    private readonly codec: RstCodec,
    private readonly tokens: TokenService,
  ) {}

  @Get(':tokenType')
  getToken(
    @Req() request: FastifyRequest<{ Params: { tokenType: string } }>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.run(request, reply, (exchange) => this.issueByQuery(request.params.tokenType, exchange));
  }

  @Post()
  @RouteConfig(STS_ROUTE)
  post(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const action = (): string | undefined =>
      new Parameters(queryOf(request)).allowOnly('action').one('action')?.toLowerCase();
    return this.run(request, reply, (exchange) => this.performBody(operationNamed(action()) ?? 'issue', exchange));
  }

  @Delete()
  @RouteConfig(STS_ROUTE)
  cancel(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, (exchange) => this.performBody('cancel', exchange));
  }

  private run(
    request: FastifyRequest,
    reply: FastifyReply,
    answer: (exchange: Exchange) => Promise<void>,
  ): Promise<void> {
    const refuse = (error: StsError, exchange: Exchange): void => sendProblem(error, exchange, CHALLENGE);
    return this.auditor.run(request, reply, 'unknown', (exchange) => readingXml(() => answer(exchange)), refuse);
  }

  private async issueByQuery(typeName: string, exchange: Exchange): Promise<void> {
    const query = new Parameters(queryOf(exchange.request)).allowOnly(
      'appliesTo',
      'claim',
      'keyType',
      'wstrustResponse',
    );
    const request: TrustRequest = {
      operation: 'issue',
      dialect: CXF,
      tokenType: typeNamed(typeName),
      audience: query.one('appliesTo'),
      claims: claimsNamed(query.all('claim')),
      key: { type: keyTypeOf(query.one('keyType') ?? 'Bearer'), isRequired: true },
    };
    noteRequest(exchange.audit, 'issue', request.audience);
    const type = chooseType(exchange.request.headers.accept, [XML, TEXT, JSON_TYPE]);
    if (type === JSON_TYPE && request.tokenType !== 'jwt')
      throw new StsError('InvalidRequest', 'Only a JWT comes as JSON here. Accept XML, or use POST /token.');
    const response = await this.tokens.perform(request, await this.caller.of(exchange));
    const token = response.grant?.token;
    if (!token) throw new Error('Issue gave no token.');
    if (type === JSON_TYPE) return send(exchange.reply, type, JSON.stringify({ token: token.content }));
    if (type === TEXT)
      return send(
        exchange.reply,
        type,
        token.format === 'text' ? token.content : deflateRawSync(token.content).toString('base64'),
      );
    const wantsRstr = query.one('wstrustResponse') === 'true';
    send(exchange.reply, type, writeXml(wantsRstr ? writeRstr(rstOf(request), response) : tokenAsXml(token)));
  }

  private async performBody(operation: OperationName, exchange: Exchange): Promise<void> {
    const { request, reply, audit } = exchange;
    noteRequest(audit, operation, undefined);
    const body = await this.codec.textOf(request.raw);
    const isJson = body.trimStart().startsWith('{');
    const type = chooseType(request.headers.accept, isJson ? [JSON_TYPE, XML] : [XML, JSON_TYPE]);
    const evidence = this.caller.evidenceOf(exchange);
    // Read before the password is checked, so that a broken request costs Keycloak nothing.
    const rst = await (isJson
      ? readJsonRequest(body, operation, this.codec)
      : this.codec.readRequest(body, operation, audit));
    const response = await this.tokens.perform(
      rst.request,
      await this.caller.of(exchange, withRequestValues(evidence, [rst])),
    );
    send(reply, type, type === XML ? writeXml(writeRstr(rst, response)) : JSON.stringify(writeJsonResponse(response)));
  }
}

function rstOf(request: TrustRequest): Rst {
  return {
    request,
    trust: WS_TRUST_13,
    appliesTo: request.audience === undefined ? undefined : { address: request.audience },
  };
}
