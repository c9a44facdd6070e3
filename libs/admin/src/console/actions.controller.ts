import { Controller, Post, Req, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { STS_ROUTE, readBody } from '#lib/http';
import { isSameSecret, Revocations, StsError, type AuditRecord } from '#lib/trust';
import { CacheClearings } from '../cache-clearings.js';
import { Operators } from '../operators.js';
import { BrowserSessions, CONSOLE_SIGN_OUT, currentAdmission } from './console-sign-in.js';
import { Responder } from './responder.js';

const MAX_FORM_BYTES = 16_384;

interface Action {
  readonly operation: string;
  readonly notice: string;
  readonly run: (
    using: { revocations: Revocations; clearings: CacheClearings },
    value: string,
    audit: AuditRecord,
  ) => Promise<void> | void;
}

const ACTIONS = new Map<string, Action>([
  [
    'cancel',
    {
      operation: 'cancel',
      notice: 'The token is cancelled.',
      run: ({ revocations }, id, audit) => revocations.cancelById(id, audit),
    },
  ],
  [
    'end-tokens',
    {
      operation: 'end tokens',
      notice: "The user's tokens are ended.",
      run: ({ revocations }, name, audit) => revocations.endTokensOf(name, audit),
    },
  ],
  [
    'clear-cache',
    {
      operation: 'clear cache',
      notice: 'The login cache is cleared.',
      run: ({ clearings }) => clearings.clear(),
    },
  ],
]);

export const NOTICES: ReadonlyMap<string, string> = new Map([...ACTIONS].map(([name, { notice }]) => [name, notice]));

/** The console's forms. */
@Controller('admin/actions')
export class ActionsController {
  constructor(
    private readonly responder: Responder,
    private readonly sessions: BrowserSessions,
    private readonly operators: Operators,
    readonly revocations: Revocations,
    readonly clearings: CacheClearings,
  ) {}

  @Post(':name')
  @RouteConfig(STS_ROUTE)
  act(@Req() request: FastifyRequest<{ Params: { name: string } }>, @Res() reply: FastifyReply): Promise<void> {
    return this.responder.run(request, reply, async (exchange) => {
      const form = new URLSearchParams((await readBody(request.raw, MAX_FORM_BYTES)).toString());
      const { name } = request.params;
      // It must work on a page that is out of date, and any site can start a sign-out anyway.
      if (name === 'sign-out') return this.sessions.serveConsole(CONSOLE_SIGN_OUT, exchange, true);
      const session = await currentAdmission(this.sessions, exchange);
      if (!session) throw new StsError('InvalidSecurity', 'This page is out of date. Open the console again.');
      if (!isSameSecret(form.get('csrf') ?? '', session.csrf))
        throw new StsError('Forbidden', 'The form did not come from this console.');
      await this.operators.admit(session.user, exchange.audit);
      const action = ACTIONS.get(name);
      if (!action) throw new StsError('NotFound', 'The console has no such action.');
      exchange.audit.operation = action.operation;
      await action.run(this, form.get('value')?.trim() ?? '', exchange.audit);
      exchange.reply.redirect(`${this.responder.base}?done=${name}`, 303);
    });
  }
}
