import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, EndpointGate, type Exchange } from '#lib/http';
import { needsOurCertificate } from '#lib/security-policy';
import {
  checkOffered,
  CurrentSettings,
  noteRequest,
  Providers,
  RequestReader,
  TokenService,
  type OperationName,
} from '#lib/trust';
import { MessageSecurity, protectReply, type CheckedMessage, type Incoming } from '#lib/ws-security';
import type { Tag } from '#lib/xml';
import { readAddressing, writeAddressing } from './addressing.js';
import { checkRequests } from './check-requests.js';
import type { Endpoint } from './endpoints.js';
import { checkUnderstood, contentOf, guessVersion, readEnvelope, versionOf, writeEnvelope } from './envelope.js';
import { sendFault, type FaultContext } from './fault.js';
import { challengesOf, httpCredentialOf } from './http-authentication.js';
import {
  readBatch,
  readingXml,
  readRst,
  replyShape,
  TRUST_2005,
  trustVersionOf,
  withRequestValues,
  writeRstr,
  WS_TRUST_13,
  WS_TRUST_2005,
  spelledIn,
  XmlReader,
  type Rst,
} from '#lib/ws-trust';
import { SoapSettings } from './soap-settings.js';

interface Outcome {
  readonly answers: readonly Tag[];
  readonly checked: CheckedMessage;
  readonly operation: OperationName;
  readonly wasBatch: boolean;
}

const isBatch = ({ parts }: Incoming): boolean => contentOf(parts.body).localName === 'RequestSecurityTokenCollection';

/** The way of a SOAP request: bytes, envelope, caller, request, operation, reply. */
@Injectable()
export class SoapService {
  constructor(
    private readonly settings: SoapSettings,
    private readonly gate: EndpointGate,
    private readonly auditor: Auditor,
    private readonly reader: XmlReader,
    private readonly security: MessageSecurity,
    private readonly tokens: TokenService,
    private readonly reloadable: CurrentSettings,
    private readonly providers: Providers,
  ) {}

  handle(endpoint: Endpoint, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const context: FaultContext = { version: guessVersion('', request.headers['content-type']), trust: WS_TRUST_13 };
    return this.auditor.run(
      request,
      reply,
      'unknown',
      (exchange) => readingXml(() => this.answer(endpoint, exchange, context)),
      (error, exchange) => sendFault(error, exchange, context, challengesOf(endpoint.policy)),
    );
  }

  private async answer(endpoint: Endpoint, exchange: Exchange, context: FaultContext): Promise<void> {
    const incoming = await this.receive(endpoint, exchange, context);
    const message = await this.checkMessage(incoming, context);
    // Read before the password is checked, so that a broken request costs Keycloak nothing.
    const batch = await this.readRequests(endpoint, incoming, message, context);
    const checked = await checkRequests(this.security, message, incoming, batch);
    const caller = await this.security.authenticate(withRequestValues(checked, batch), incoming);
    const responses = await this.tokens.performBatch(
      batch.map((rst) => rst.request),
      Object.assign(caller, { delegationTokens: endpoint.delegationTokens }),
    );
    const answers = batch.map((rst, index) => writeRstr(rst, responses[index] ?? {}));
    await this.send(endpoint, exchange, context, {
      answers,
      checked,
      operation: batch[0]?.request.operation ?? 'issue',
      wasBatch: isBatch(incoming),
    });
  }

  private async receive({ path, policy }: Endpoint, exchange: Exchange, context: FaultContext): Promise<Incoming> {
    const { request, audit } = exchange;
    const tlsCertificate = this.gate.enter(path, request.raw, audit);
    const authorization = httpCredentialOf(exchange, policy);
    const { text, tree } = await this.reader.document(request.raw);
    context.version = guessVersion(text, request.headers['content-type']);
    if (text.includes(TRUST_2005)) context.trust = WS_TRUST_2005;
    const envelope = tree();
    context.version = versionOf(envelope);
    const parts = readEnvelope(envelope);
    context.addressing = readAddressing(parts);
    const { isSecure } = this.settings;
    return { parts, policy, audit, parse: this.reader.parse, isSecure, authorization, tlsCertificate };
  }

  private async checkMessage(incoming: Incoming, context: FaultContext): Promise<CheckedMessage> {
    const { parts, policy } = incoming;
    const mayHideHeaders = needsOurCertificate(policy);
    if (!mayHideHeaders) checkUnderstood(parts);
    const message = await this.security.check(incoming);
    context.isSecured = !mayHideHeaders && message.timestamp !== undefined;
    if (mayHideHeaders) {
      checkUnderstood(parts);
      context.addressing = readAddressing(parts);
    }
    return message;
  }

  private async readRequests(
    endpoint: Endpoint,
    incoming: Incoming,
    { references }: CheckedMessage,
    context: FaultContext,
  ): Promise<Rst[]> {
    const { dialect } = endpoint;
    const content = contentOf(incoming.parts.body);
    context.trust = trustVersionOf(content);
    const source = { dialect, references, readers: this.providers.of(RequestReader) };
    const batch = isBatch(incoming)
      ? await readBatch(content, source, this.settings.batchSize)
      : [await readRst(content, source)];
    const { operation = 'issue', audience } = batch[0]?.request ?? {};
    noteRequest(incoming.audit, operation, audience);
    for (const { request } of batch) checkOffered(endpoint, request);
    return batch;
  }

  private async send(
    { dialect }: Endpoint,
    { request, reply }: Exchange,
    { version, trust, addressing }: FaultContext,
    { answers, checked, operation, wasBatch }: Outcome,
  ): Promise<void> {
    const asked = addressing?.action ?? String(request.headers.soapaction);
    const { action, isCollection } = replyShape(trust, operation, wasBatch, asked);
    const content = isCollection
      ? spelledIn(dialect, trust).wst('RequestSecurityTokenResponseCollection', {}, answers)
      : answers;
    const isStrict = dialect.strictHeaders || checked.signature !== undefined;
    const plain = {
      headers: writeAddressing(addressing, action, version, isStrict),
      body: version.s('Body', {}, content),
    };
    // WCF needs a Timestamp in the reply to one. With transport security alone, it understands no Security header.
    const isTransportOnly = checked.policy.tlsCertificate || checked.policy.httpAuthentication;
    const wantsTimestamp = checked.timestamp !== undefined || (dialect.strictHeaders && !isTransportOnly);
    const sent = await protectReply(plain, checked, wantsTimestamp, this.reloadable.current.keys.decryption[0]);
    reply.type(version.contentType).send(writeEnvelope(version, sent, isStrict));
  }
}
