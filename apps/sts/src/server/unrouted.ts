import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { sendProblem, Auditor } from '#lib/http';
import { StsError } from '#lib/trust';

/** A request that no route answers is logged and refused like any other. */
@Catch()
export class UnroutedFilter implements ExceptionFilter {
  constructor(private readonly auditor: Auditor) {}

  catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const status =
      error instanceof HttpException ? error.getStatus() : ((error as { statusCode?: number }).statusCode ?? 500);
    const failure =
      status < 500
        ? new StsError(
            'NotFound',
            'Nothing answers this method at this path. SOAP goes to /sts; /openapi.json lists the rest.',
          )
        : error;
    const request = host.switchToHttp().getRequest<FastifyRequest>();
    return this.auditor.run(request, reply, 'unknown', () => Promise.reject(failure), sendProblem);
  }
}
