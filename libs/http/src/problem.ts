import { STATUS_CODES } from 'node:http';
import type { FaultCode, StsError } from '#lib/trust';
import type { Exchange } from './auditor.js';

const STATUSES: Readonly<Record<FaultCode, number>> = {
  FailedAuthentication: 401,
  InvalidSecurity: 401,
  FailedCheck: 401,
  MessageExpired: 401,
  UnsupportedAlgorithm: 400,
  InvalidScope: 400,
  InvalidRequest: 400,
  BadRequest: 400,
  InvalidTimeRange: 400,
  MustUnderstand: 400,
  VersionMismatch: 400,
  RequestFailed: 400,
  UnableToRenew: 400,
  Forbidden: 403,
  NotFound: 404,
  NotAcceptable: 406,
  TooLarge: 413,
  Internal: 500,
  Unavailable: 503,
};

export function httpStatusOf({ code }: StsError): number {
  return STATUSES[code];
}

/** Answers with an RFC 9457 problem. `challenge` is the WWW-Authenticate of a 401. */
export function sendProblem(error: StsError, { reply, audit }: Exchange, challenge: string = ''): void {
  const status = httpStatusOf(error);
  if (status === 401) reply.header('www-authenticate', challenge);
  if (status === 503) reply.header('retry-after', error.retryAfterSeconds);
  const problem = {
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    detail: error.message,
    code: error.code,
    requestId: audit.id,
  };
  reply.code(status).type('application/problem+json').send(JSON.stringify(problem));
}
