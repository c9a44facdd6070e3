import type { AuditRecord } from './model/audit-record.js';
import { StsError } from './model/errors.js';
import type { DelegationToken } from './model/identity.js';
import type { OperationName, TrustRequest } from './model/messages.js';
import type { CertificateTrust, EndpointTrust, ReloadableSettings } from './model/settings.js';

/** What an endpoint of any protocol offers. What is absent is not limited. */
export interface EndpointRules {
  readonly path: string;
  readonly operations?: readonly OperationName[];
  readonly tokenExchange?: boolean;
  readonly delegationTokens?: readonly DelegationToken[];
}

export function checkOffered(
  { operations, tokenExchange }: EndpointRules,
  { operation, tokenType }: TrustRequest,
): void {
  if (operations?.includes(operation) === false)
    throw new StsError('InvalidRequest', `This endpoint offers only: ${operations.join(', ')}.`);
  if (tokenExchange === false && operation === 'validate' && tokenType !== undefined)
    throw new StsError('InvalidRequest', 'This endpoint exchanges no tokens. Validate without a TokenType.');
}

export function ownTrustOf(
  { endpointTrust }: ReloadableSettings,
  { endpoint }: AuditRecord,
): EndpointTrust | undefined {
  return endpoint === undefined ? undefined : endpointTrust.get(endpoint);
}

export const NO_CALLERS = "No certificate is trusted: trust.callers is not set, nor are this endpoint's callers.";

export function callersAt(current: ReloadableSettings, audit: AuditRecord): CertificateTrust | undefined {
  return ownTrustOf(current, audit)?.callers ?? current.callers;
}

/** Every list by which a certificate can be a caller somewhere. */
export function callerTrustsOf({ callers, endpointTrust }: ReloadableSettings): CertificateTrust[] {
  const own = [...endpointTrust.values()].flatMap((it) => [it.callers, it.tlsClients]);
  return [callers, ...own].filter((it) => it !== undefined);
}
