import { Injectable } from '@nestjs/common';
import { destination, pino, stdTimeFunctions } from 'pino';
import { AuditLog, excerpt, type AuditRecord } from '#lib/trust';
import { Metrics } from './metrics.js';
import { PartyUse } from './party-use.js';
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
    private readonly use: PartyUse,
  ) {
    super();
  }

  record(audit: AuditRecord): void {
    const { operation, result } = audit;
    const milliseconds = Math.round(performance.now() - audit.startedAt);
    const entry = {
      requestId: audit.id,
      operation,
      result,
      path: audit.path,
      source: audit.clientAddress,
      user: audit.user,
      subject: audit.subject,
      audience: audit.audience,
      party: audit.party,
      tokenId: audit.tokenId,
      targetId: bounded(audit.targetId),
      cause: bounded(audit.cause),
      traceId: audit.traceId,
      milliseconds,
    };
    const isOurs = result === 'Internal' || result === 'Unavailable';
    this.log[isOurs ? 'error' : result === 'ok' ? 'info' : 'warn'](entry);
    this.metrics.request(operation, result, milliseconds / 1000);
    if (audit.tokenId && audit.audience) this.use.note(audit.audience);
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
