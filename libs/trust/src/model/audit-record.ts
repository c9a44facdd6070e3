import { channel } from 'node:diagnostics_channel';
import { excerpt } from './errors.js';

/** Why the client's own IP address is not known. */
export interface HiddenClient {
  readonly reason: string;
  /** The address is that of a proxy in trustedProxies, so it says nothing of the client's location. */
  readonly isOurs: boolean;
}

/** What is known of one request. It is filled in along the way, and becomes the request's log line. */
export interface AuditRecord {
  readonly id: string;
  /** By the monotonic clock. */
  readonly startedAt: number;
  readonly path: string;
  /** The path, in lower case, under which `endpoints` may give the request a trust of its own. */
  endpoint?: string;
  /** Why rules cannot go by the path. */
  ambiguousPath?: string;
  readonly clientAddress: string;
  /** Set if that address may be a proxy's. */
  readonly proxy?: HiddenClient;
  readonly userAgent?: string;
  operation: string;
  /** `ok`, `invalid` (Validate's verdict), or a fault code. */
  result: string;
  user?: string;
  /** The other user, when the caller acts on or for somebody else's token. */
  subject?: string;
  audience?: string;
  /** The relying party's name, if it has one besides its address. */
  party?: string;
  tokenId?: string;
  /** For a batch: `subject>audience` of each request, percent-encoded, with spaces between. */
  batch?: string;
  /** The token that was validated, renewed or cancelled. */
  targetId?: string;
  cause?: string;
  traceId?: string;
}

export function noteRequest(audit: AuditRecord, operation: string, audience: string | undefined): void {
  audit.operation = operation;
  audit.audience = audience && excerpt(audience);
}

/** The other fields have only the last request of a batch. */
export function noteBatchItem(audit: AuditRecord): void {
  const parts = [audit.subject ?? audit.user, audit.audience].map((it = '') =>
    it.replace(/[%>\s]/g, encodeURIComponent),
  );
  audit.batch = `${audit.batch ? `${audit.batch} ` : ''}${parts.join('>')}`;
}

/** For what a request that succeeds goes without. */
export function noteCause(audit: AuditRecord, cause: string): void {
  if (!audit.cause?.includes(cause)) audit.cause = audit.cause ? `${audit.cause}; ${cause}` : cause;
}

export abstract class AuditLog {
  /** Why the log cannot be written at present. */
  abstract readonly problem: string | undefined;
  /** Says whether the line is written. */
  abstract record(audit: AuditRecord): Promise<boolean>;
  /** For a request that was refused because the log cannot be written. */
  abstract recordLater(audit: AuditRecord): void;
  abstract info(message: string): void;
  abstract warn(message: string): void;
}

/** Where the libraries report what the metrics count. */
export abstract class Meter {
  abstract cacheLookup(cache: 'login' | 'password' | 'claims' | 'validation', hit: boolean): void;
  abstract keycloakCall(call: string, seconds: number): void;
  abstract directoryCall(result: 'ok' | 'failed', seconds: number): void;
}

/** An HTTP request that does not go through fetch, or an LDAP search. A tracer may add headers to it, and ask to hear of its end. */
export interface OutgoingCall {
  readonly url: string;
  readonly method?: string;
  readonly headers: Record<string, string>;
  end?: (status?: number) => void;
}

export const OUTGOING_CALLS = channel('keycloak-sts:outgoing-call');
