import { Injectable } from '@nestjs/common';
import { deflateRawSync } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import {
  Auditor,
  EndpointGate,
  Parameters,
  queryOf,
  sendProblem,
  type Exchange,
  type PresentedCertificate,
  type Reply,
} from '#lib/http';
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
import {
  Authenticator,
  checkOffered,
  CXF,
  noteRequest,
  StsError,
  TokenService,
  type CallerEvidence,
  type EndpointRules,
  type OperationName,
  type TrustRequest,
  type TrustResponse,
} from '#lib/trust';
import { writeXml } from '#lib/xml';
import { chooseType, JSON_TYPE, TEXT, XML } from './accept.js';
import { CHALLENGE, evidenceOf } from './caller.js';
import { readJsonRequest, writeJsonResponse } from './json-messages.js';
import { claimsNamed, typeNamed } from './short-names.js';

export type TokenTypeRequest = FastifyRequest<{ Params: { tokenType: string } }>;

/** A request that its endpoint has let in. */
interface Call {
  readonly endpoint: EndpointRules;
  readonly exchange: Exchange;
  readonly tls: PresentedCertificate | undefined;
}

function send(reply: Reply, type: string, body: string): void {
  reply.code(200).type(`${type}; charset=utf-8`).send(body);
}

function operationNamed(action: string | undefined): OperationName | undefined {
  if (action === undefined || Object.hasOwn(OPERATION_NAMES, action)) return action as OperationName | undefined;
  throw new StsError('InvalidRequest', 'The action must be issue, validate, renew or cancel.');
}

/** The REST interface of the CXF STS. */
@Injectable()
export class RestService {
  constructor(
    private readonly auditor: Auditor,
    private readonly gate: EndpointGate,
    private readonly authenticator: Authenticator,
    private readonly codec: RstCodec,
    private readonly tokens: TokenService,
  ) {}

  get(endpoint: EndpointRules, request: TokenTypeRequest, reply: FastifyReply): Promise<void> {
    return this.run(endpoint, request, reply, (call) => this.issueByQuery(request.params.tokenType, call));
  }

  post(endpoint: EndpointRules, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const action = (): string | undefined =>
      new Parameters(queryOf(request)).allowOnly('action').one('action')?.toLowerCase();
    return this.run(endpoint, request, reply, (call) => this.performBody(operationNamed(action()) ?? 'issue', call));
  }

  delete(endpoint: EndpointRules, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.run(endpoint, request, reply, (call) => this.performBody('cancel', call));
  }

  private run(
    endpoint: EndpointRules,
    request: FastifyRequest,
    reply: FastifyReply,
    answer: (call: Call) => Promise<void>,
  ): Promise<void> {
    const enter = (exchange: Exchange): Promise<void> =>
      readingXml(() =>
        answer({ endpoint, exchange, tls: this.gate.enter(endpoint.path, request.raw, exchange.audit) }),
      );
    const refuse = (error: StsError, exchange: Exchange): void => sendProblem(error, exchange, CHALLENGE);
    return this.auditor.run(request, reply, 'unknown', enter, refuse);
  }

  private async perform(
    request: TrustRequest,
    evidence: CallerEvidence,
    { endpoint, exchange }: Call,
  ): Promise<TrustResponse> {
    checkOffered(endpoint, request);
    const caller = await this.authenticator.authenticate(evidence, exchange.audit);
    return this.tokens.perform(request, { ...caller, delegationTokens: endpoint.delegationTokens });
  }

  private async issueByQuery(typeName: string, call: Call): Promise<void> {
    const { exchange, tls } = call;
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
    const response = await this.perform(request, evidenceOf(exchange, tls), call);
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

  private async performBody(operation: OperationName, call: Call): Promise<void> {
    const { request, reply, audit } = call.exchange;
    noteRequest(audit, operation, undefined);
    const body = await this.codec.textOf(request.raw);
    const isJson = body.trimStart().startsWith('{');
    const type = chooseType(request.headers.accept, isJson ? [JSON_TYPE, XML] : [XML, JSON_TYPE]);
    const evidence = evidenceOf(call.exchange, call.tls);
    // Read before the password is checked, so that a broken request costs Keycloak nothing.
    const rst = await (isJson
      ? readJsonRequest(body, operation, this.codec)
      : this.codec.readRequest(body, operation, audit));
    const response = await this.perform(rst.request, withRequestValues(evidence, [rst]), call);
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
