import { Injectable } from '@nestjs/common';
import { AuditLog, excerpt, HealthCheck, type AuditRecord } from '#lib/trust';
import { Metrics } from '../metrics.js';
import { PartyUse } from '../party-use.js';
import { RecentRequests, type RequestEntry } from '../recent-requests.js';
import { logWriter, type Level } from './log-writer.js';

const MAX_FIELD_LENGTH = 20_000;

const bounded = (text: string | undefined): string | undefined => text && excerpt(text, MAX_FIELD_LENGTH);

function entryOf(audit: AuditRecord): RequestEntry & Pick<AuditRecord, 'traceId' | 'batch'> {
  return {
    requestId: audit.id,
    operation: audit.operation,
    result: audit.result,
    path: audit.path,
    source: audit.clientAddress,
    user: audit.user,
    subject: audit.subject,
    audience: audit.audience,
    party: audit.party,
    tokenId: audit.tokenId,
    batch: audit.batch,
    targetId: bounded(audit.targetId),
    cause: bounded(audit.cause),
    traceId: audit.traceId,
    milliseconds: Math.round(performance.now() - audit.startedAt),
  };
}

function levelOf({ result }: RequestEntry): Level {
  return result === 'Internal' || result === 'Unavailable' ? 'error' : result === 'ok' ? 'info' : 'warn';
}

/** One JSON line on standard output for each request. The metrics and the console count what is written. */
@Injectable()
export class RequestLog extends AuditLog {
  constructor(
    private readonly metrics: Metrics,
    private readonly recent: RecentRequests,
    private readonly use: PartyUse,
  ) {
    super();
  }

  get problem(): string | undefined {
    return logWriter.problem;
  }

  async record(audit: AuditRecord): Promise<boolean> {
    const entry = entryOf(audit);
    const isWritten = await logWriter.record(levelOf(entry), entry);
    if (isWritten) this.count(entry);
    return isWritten;
  }

  recordLater(audit: AuditRecord): void {
    const entry = entryOf(audit);
    logWriter.note(levelOf(entry), entry);
    this.count(entry);
  }

  info(message: string, fields?: object): void {
    logWriter.note('info', { msg: message, ...fields });
  }

  warn(message: string): void {
    logWriter.note('warn', { msg: message });
  }

  private count(entry: RequestEntry): void {
    const { operation, result, milliseconds, tokenId, audience } = entry;
    this.metrics.request(operation, result, milliseconds / 1000);
    if (tokenId && audience) this.use.note(audience);
    // Looking at the console must not push out what it is there to show.
    if (operation !== 'admin' || result !== 'ok') this.recent.add(entry);
  }
}

@Injectable()
export class LogHealth extends HealthCheck {
  readonly name = 'log';

  async check(): Promise<string> {
    logWriter.probe();
    if (logWriter.problem) throw new Error(`It cannot be written: ${logWriter.problem}.`);
    return 'The log is written.';
  }
}
