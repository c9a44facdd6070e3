import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, httpStatusOf, sendProblem, type Exchange } from '#lib/http';
import { TrustSettings, type StsError } from '#lib/trust';
import { BEARER_CHALLENGE } from '../operators.js';
import { messagePage } from './pages.js';

/** The console has no script, and loads nothing but its own style sheet. */
const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
};

export function sendPage({ reply }: Exchange, status: number, page: string): void {
  reply.code(status).headers(PAGE_HEADERS).send(page);
}

export function isBrowser({ headers }: FastifyRequest): boolean {
  return headers.accept?.includes('text/html') ?? false;
}

/** Runs a console request. A refusal becomes a page for a browser, and a problem for anything else. */
@Injectable()
export class Responder {
  /** The console's path as browsers see it. */
  readonly base: string;

  constructor(
    private readonly auditor: Auditor,
    { publicUrl }: TrustSettings,
  ) {
    this.base = new URL(`${publicUrl}/admin`).pathname;
  }

  run(request: FastifyRequest, reply: FastifyReply, answer: (exchange: Exchange) => Promise<void>): Promise<void> {
    const { base } = this;
    const refuse = (error: StsError, exchange: Exchange): void => {
      if (!isBrowser(request)) return sendProblem(error, exchange, BEARER_CHALLENGE);
      sendPage(
        exchange,
        httpStatusOf(error),
        messagePage(base, `${error.message} (Request ${exchange.audit.id})`, {
          text: 'Back to the console',
          url: base,
        }),
      );
    };
    return this.auditor.run(request, reply, 'admin', answer, refuse);
  }
}
