import { Injectable, Optional } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { networkOf, runFor } from '#lib/fairness';
import { AuditLog, unavailable, type AuditRecord, type StsError } from '#lib/trust';
import { clientOf, type Client } from './client-address.js';
import { HttpSettings } from './http-settings.js';
import { noteFailure, startAudit } from './audit-record.js';
import { Reply } from './reply.js';
import { RequestBatcher } from './request-batcher.js';

export interface Exchange {
  readonly request: FastifyRequest;
  reply: Reply;
  readonly audit: AuditRecord;
}

/** Runs the answer to a request within a span. */
export abstract class Tracer {
  abstract trace(exchange: Exchange, answer: () => Promise<void>): Promise<void>;
}

type Refuse = (error: StsError, exchange: Exchange) => void | Promise<void>;

/** Gives a request its id, its turn and its one log line. The reply leaves after that line is written, or not at all. */
@Injectable()
export class Auditor {
  readonly batcher = new RequestBatcher();
  /** Set when the service stops, so that the client of a request that began earlier sends no other on its connection. */
  closesConnections = false;
  private hasWarned = false;

  constructor(
    private readonly log: AuditLog,
    private readonly settings: HttpSettings,
    @Optional() private readonly tracer?: Tracer,
  ) {}

  run(
    request: FastifyRequest,
    target: FastifyReply,
    operation: string,
    answer: (exchange: Exchange) => Promise<void>,
    refuse: Refuse,
  ): Promise<void> {
    const audit = startAudit(request, operation, this.clientOf(request));
    const [exchange, client] = [{ request, reply: new Reply(), audit }, networkOf(audit.clientAddress)];
    const run = async (): Promise<void> => {
      await this.batcher.join(client);
      try {
        if (this.log.problem) await this.withhold(exchange, refuse);
        else await runFor(client, () => this.answerOnRecord(exchange, answer, refuse));
        if (this.closesConnections) target.header('connection', 'close');
        exchange.reply.writeTo(target.header('x-request-id', audit.id).header('cache-control', 'no-store'));
      } catch (error) {
        this.log.warn(`The reply to the request ${audit.id} could not be sent: ${(error as Error).message}`);
        target.hijack().raw.destroy();
      }
    };
    return this.tracer ? this.tracer.trace(exchange, run) : run();
  }

  private async answerOnRecord(
    exchange: Exchange,
    answer: (exchange: Exchange) => Promise<void>,
    refuse: Refuse,
  ): Promise<void> {
    try {
      await answer(exchange);
    } catch (error) {
      await refuse(noteFailure(exchange.audit, error), exchange);
    }
    if (!(await this.log.record(exchange.audit))) await this.withhold(exchange, refuse);
  }

  /** Whatever was made for the request is dropped, its cookies too. */
  private async withhold(exchange: Exchange, refuse: Refuse): Promise<void> {
    const error = unavailable(`the reply was withheld, because the log could not be written: ${this.log.problem}`);
    exchange.reply = new Reply();
    noteFailure(exchange.audit, error);
    this.log.recordLater(exchange.audit);
    await refuse(error, exchange);
  }

  private clientOf({ raw }: FastifyRequest): Client {
    const client = clientOf(raw, this.settings);
    if (!this.hasWarned && client.proxy && !client.proxy.isOurs) {
      this.hasWarned = true;
      this.log.warn(
        `${client.proxy.reason}. If it is your proxy, all its clients count as one, and their location is unknown.`,
      );
    }
    return client;
  }
}
