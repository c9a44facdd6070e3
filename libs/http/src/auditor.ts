import { Injectable, Optional } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { AuditLog, type AuditRecord, type StsError } from '#lib/trust';
import { clientAddressOf, peerAddressOf } from './client-address.js';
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
    const exchange = { request, reply, audit: startAudit(request, operation, this.addressOf(request)) };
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

  private addressOf({ raw, headers }: FastifyRequest): string {
    const { isTrustedProxy } = this.settings;
    if (!this.hasWarned && headers['x-forwarded-for'] && !isTrustedProxy(peerAddressOf(raw))) {
      this.hasWarned = true;
      this.log.warn(
        `${peerAddressOf(raw)} sends X-Forwarded-For, and is not in trustedProxies. If it is your proxy, all its clients count as one.`,
      );
    }
    return clientAddressOf(raw, isTrustedProxy);
  }
}
