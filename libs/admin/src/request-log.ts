import { Injectable } from '@nestjs/common';
import { destination, pino, stdTimeFunctions } from 'pino';
import { AuditLog, excerpt, type RequestTrail } from '#lib/trust';
import { Metrics } from './metrics.js';
import { RecentRequests } from './recent-requests.js';

const MAX_FIELD_LENGTH = 20_000;

const bounded = (text: string | undefined): string | undefined => text && excerpt(text, MAX_FIELD_LENGTH);

/** One JSON line on standard output for each request. It is written at once, so that a crash loses none. */
@Injectable()
export class RequestLog extends AuditLog {
  private readonly log = pino(
    { base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    destination({ fd: 1, sync: true }),
  );

  constructor(
    private readonly metrics: Metrics,
    private readonly recent: RecentRequests,
  ) {
    super();
  }

  record(trail: RequestTrail): void {
    const { operation, result } = trail;
    const milliseconds = Date.now() - trail.startedAt;
    const entry = {
      requestId: trail.id,
      operation,
      result,
      path: trail.path,
      source: trail.source,
      user: trail.user,
      subject: trail.subject,
      audience: trail.audience,
      party: trail.party,
      tokenId: trail.tokenId,
      targetId: bounded(trail.targetId),
      cause: bounded(trail.cause),
      traceId: trail.traceId,
      milliseconds,
    };
    const isOurs = result === 'Internal' || result === 'Unavailable';
    this.log[isOurs ? 'error' : result === 'ok' ? 'info' : 'warn'](entry);
    this.metrics.request(operation, result, milliseconds / 1000);
    // Looking at the console must not push out what it is there to show.
    if (operation !== 'admin' || result !== 'ok') this.recent.add(entry);
  }

  info(message: string): void {
    this.log.info({ msg: message });
  }

  warn(message: string): void {
    this.log.warn({ msg: message });
  }
}
