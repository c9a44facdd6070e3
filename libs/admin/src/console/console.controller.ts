import { Controller, Get, Header, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Exchange } from '#lib/http';
import { excerpt, CurrentSettings, Previews, StsError } from '#lib/trust';
import { AdminSettings } from '../admin-settings.js';
import { Certificates } from '../certificates.js';
import { Operators } from '../operators.js';
import { PartyUse } from '../party-use.js';
import { Readiness } from '../readiness.js';
import { RecentRequests } from '../recent-requests.js';
import { NOTICES } from './actions.controller.js';
import { overviewPage } from './pages.js';
import { previewPage } from './preview-page.js';
import { isBrowser, Responder, sendPage } from './responder.js';
import { BrowserSessions, CONSOLE_SIGN_IN, currentAdmission, type Admission } from './console-sign-in.js';
import { STYLE } from './style.js';

const LATEST = 8;
const FOUND = 50;

@Controller('admin')
export class ConsoleController {
  constructor(
    private readonly settings: AdminSettings,
    private readonly reloadable: CurrentSettings,
    private readonly use: PartyUse,
    private readonly responder: Responder,
    private readonly sessions: BrowserSessions,
    private readonly operators: Operators,
    private readonly readiness: Readiness,
    private readonly certificates: Certificates,
    private readonly recent: RecentRequests,
    private readonly previews: Previews,
  ) {}

  @Get('console.css')
  @Header('content-type', 'text/css; charset=utf-8')
  style(): string {
    return STYLE;
  }

  @Get()
  overview(
    @Req() request: FastifyRequest<{ Querystring: { search?: unknown; done?: unknown } }>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.responder.run(request, reply, async (exchange) => {
      const session = await this.admitted(exchange);
      if (!session) return;
      const search = String(request.query.search ?? '');
      const page = overviewPage({
        base: this.responder.base,
        session,
        notice: NOTICES.get(String(request.query.done)),
        search,
        checks: await this.readiness.checks(),
        certificates: this.certificates.list(),
        minutes: await this.recent.lastHour(),
        requests: await this.recent.search(search, search ? FOUND : LATEST),
        addresses: this.settings.addresses,
        problems: this.settings.problems(),
        version: this.settings.version,
        parties: this.reloadable.current.parties.listed && (await this.use.list()),
      });
      sendPage(exchange, 200, page);
    });
  }

  @Get('preview')
  preview(
    @Req() request: FastifyRequest<{ Querystring: { user?: unknown; party?: unknown } }>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.responder.run(request, reply, async (exchange) => {
      if (!(await this.admitted(exchange))) return;
      const [user = '', party = ''] = [request.query.user, request.query.party].map((it) => String(it ?? '').trim());
      exchange.audit.subject = user ? excerpt(user, 100) : undefined;
      const preview = user && party ? await this.previews.of(user, party) : undefined;
      sendPage(exchange, 200, previewPage(this.responder.base, this.reloadable.current.parties, user, party, preview));
    });
  }

  @Get('sign-in')
  signIn(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.responder.run(request, reply, (exchange) => this.serve(CONSOLE_SIGN_IN, exchange));
  }

  @Get('callback')
  callback(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.responder.run(request, reply, (exchange) => this.serve('callback', exchange));
  }

  /** Nothing if the browser has been sent to sign in. */
  private async admitted(exchange: Exchange): Promise<Admission | void> {
    const admission = await currentAdmission(this.sessions, exchange);
    if (!admission && !isBrowser(exchange.request))
      throw new StsError('InvalidSecurity', 'Open the console in a browser. Scripts use the routes of /openapi.json.');
    if (!admission) return this.serve(CONSOLE_SIGN_IN, exchange);
    await this.operators.admit(admission.user, exchange.audit);
    return admission;
  }

  private serve(what: 'callback' | typeof CONSOLE_SIGN_IN, exchange: Exchange): Promise<void> {
    this.operators.requireKeycloak();
    return this.sessions.serveConsole(what, exchange, isBrowser(exchange.request));
  }
}
