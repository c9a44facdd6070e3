import { randomUUID } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { excerpt, toStsError, type AuditRecord, type StsError } from '#lib/trust';
import type { Client } from './client-address.js';

const MAX_USER_AGENT_LENGTH = 1024;

/** The id is always our own: one that a caller chose could be made to look like another request's. */
export function startAudit(request: FastifyRequest, operation: string, { clientAddress, proxy }: Client): AuditRecord {
  const { url, headers, routeOptions } = request;
  // Rules test the path, so it is the route's own, however the client has spelled it.
  const path = routeOptions.url && !/[:*]/.test(routeOptions.url) ? routeOptions.url : excerpt(url.split('?')[0] ?? '');
  const userAgent = headers['user-agent']?.slice(0, MAX_USER_AGENT_LENGTH);
  return {
    id: randomUUID(),
    startedAt: performance.now(),
    path,
    clientAddress,
    proxy,
    userAgent,
    operation,
    result: 'ok',
  };
}

/** Writes a failure's exact cause into the audit record, and returns what the caller may be told. */
export function noteFailure(audit: AuditRecord, error: unknown): StsError {
  const failure = toStsError(error);
  audit.result = failure.code;
  audit.cause = failure.detail;
  audit.tokenId = undefined;
  return failure;
}
