import { randomUUID } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { excerpt, toStsError, type RequestTrail, type StsError } from '#lib/trust';

/** The id is always our own: one that a caller chose could be made to look like another request's. */
export function startTrail(request: FastifyRequest, operation: string): RequestTrail {
  const query = request.url.indexOf('?');
  const path = excerpt(query < 0 ? request.url : request.url.slice(0, query));
  return { id: randomUUID(), startedAt: Date.now(), path, source: request.ip ?? '', operation, result: 'ok' };
}

/** Writes a failure's exact cause into the trail, and returns what the caller may be told. */
export function noteFailure(trail: RequestTrail, error: unknown): StsError {
  const failure = toStsError(error);
  trail.result = failure.code;
  trail.cause = failure.detail;
  trail.tokenId = undefined;
  return failure;
}
