import { Injectable, Optional } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { AuditLog, type AuditRecord, type StsError } from '#lib/trust';
import { clientOf, type Client } from './client-address.js';
import { HttpSettings } from './http-settings.js';
import { noteFailure, startAudit } from './audit-record.js';

export interface Exchange {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  readonly audit: AuditRecord;
}

/** Runs the answer to a request within a span. */
export abstract class Tracer {
  abstract trace(exchange: Exchange, answer: () => Promise<void>): Promise<void>;
}

/** Gives a request its id and its one log line, whether it succeeds or fails. */
@Injectable()
export class Auditor {
  private hasWarned = false;

  constructor(
    private readonly log: AuditLog,
    private readonly settings: HttpSettings,
    @Optional() private readonly tracer?: Tracer,
  ) {}

  run(
    request: FastifyRequest,
    reply: FastifyReply,
    operation: string,
    answer: (exchange: Exchange) => Promise<void>,
    refuse: (error: StsError, exchange: Exchange) => void,
  ): Promise<void> {
    const exchange = { request, reply, audit: startAudit(request, operation, this.clientOf(request)) };
    reply.header('x-request-id', exchange.audit.id).header('cache-control', 'no-store');
    const run = async (): Promise<void> => {
      try {
        await answer(exchange);
      } catch (error) {
        refuse(noteFailure(exchange.audit, error), exchange);
      } finally {
        this.log.record(exchange.audit);
      }
    };
    return this.tracer ? this.tracer.trace(exchange, run) : run();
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
