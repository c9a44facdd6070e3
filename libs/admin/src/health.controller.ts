import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Readiness } from './readiness.js';

const word = (ok: boolean): string => (ok ? 'up' : 'down');

/** Open to all, so it names what is down and never why. */
@Controller('health')
export class HealthController {
  constructor(private readonly readiness: Readiness) {}

  @Get('live')
  live(): { status: string } {
    return { status: 'up' };
  }

  @Get('ready')
  async ready(@Res() reply: FastifyReply): Promise<void> {
    const checks = this.readiness.isStopping ? [{ name: 'service', ok: false }] : await this.readiness.checks();
    const isReady = checks.every(({ ok }) => ok);
    void reply
      .code(isReady ? 200 : 503)
      .send({ status: word(isReady), checks: Object.fromEntries(checks.map(({ name, ok }) => [name, word(ok)])) });
  }
}
