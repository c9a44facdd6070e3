import { Controller, Delete, Get, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, sendProblem, type Exchange } from '#lib/http';
import { Revocations } from '#lib/trust';
import { AdminSettings } from './admin-settings.js';
import { CacheClearings } from './cache-clearings.js';
import { Certificates } from './certificates.js';
import { Metrics } from './metrics.js';
import { BEARER_CHALLENGE, Operators } from './operators.js';
import { Readiness } from './readiness.js';
import { RecentRequests } from './recent-requests.js';
import { WorkerChannel } from './worker-channel.js';

const MAX_LISTED = 200;

type Request = FastifyRequest<{ Params: { id: string; name: string }; Querystring: { search?: unknown } }>;
type Answer = object | string | void;

@Controller()
export class AdminController {
  constructor(
    private readonly auditor: Auditor,
    private readonly operators: Operators,
    private readonly settings: AdminSettings,
    private readonly readiness: Readiness,
    private readonly certificates: Certificates,
    private readonly recent: RecentRequests,
    private readonly revocations: Revocations,
    private readonly metrics: Metrics,
    private readonly workers: WorkerChannel,
    private readonly clearings: CacheClearings,
  ) {}

  @Get('metrics')
  readMetrics(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'admin', (exchange) => {
      exchange.reply.type(this.metrics.registry.contentType);
      return this.workers.metrics();
    });
  }

  @Get('admin/health')
  readHealth(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'admin', async () => ({
      checks: await this.readiness.checks(),
      problems: this.settings.problems(),
      uptimeSeconds: Math.round(process.uptime()),
    }));
  }

  @Get('admin/settings')
  readSettings(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'admin', () => this.settings.shown());
  }

  @Get('admin/keys')
  readKeys(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'admin', () => ({ certificates: this.certificates.list() }));
  }

  @Get('admin/requests')
  readRequests(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'admin', async () => ({
      requests: await this.recent.search(String(request.query.search ?? ''), MAX_LISTED),
    }));
  }

  @Delete('admin/tokens/:id')
  cancelToken(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'cancel', ({ audit }) => this.revocations.cancelById(request.params.id, audit));
  }

  @Delete('admin/users/:name/tokens')
  endTokens(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'end tokens', ({ audit }) =>
      this.revocations.endTokensOf(request.params.name, audit),
    );
  }

  @Delete('admin/login-cache')
  clearLoginCache(@Req() request: Request, @Res() reply: FastifyReply): Promise<void> {
    return this.run(request, reply, 'clear cache', () => this.clearings.clear());
  }

  private run(
    request: Request,
    reply: FastifyReply,
    operation: string,
    act: (exchange: Exchange) => Answer | Promise<Answer>,
  ): Promise<void> {
    const answer = async (exchange: Exchange): Promise<void> => {
      await (exchange.audit.path === '/metrics'
        ? this.operators.admitScraper(exchange)
        : this.operators.admitBearer(exchange));
      const body = await act(exchange);
      exchange.reply.code(body === undefined ? 204 : 200).send(body);
    };
    return this.auditor.run(request, reply, operation, answer, (error, exchange) =>
      sendProblem(error, exchange, BEARER_CHALLENGE),
    );
  }
}
