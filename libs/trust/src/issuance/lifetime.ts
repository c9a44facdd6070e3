import { StsError } from '../model/errors.js';
import type { TrustRequest } from '../model/messages.js';
import type { RelyingParty } from '../model/relying-party.js';

/** When a token issued now ends. WS-Trust §4.1 lets the issuer shorten what was asked for. */
export function expiryOf(
  asked: TrustRequest['lifetime'],
  party: RelyingParty,
  now: number,
  skewSeconds: number,
): number {
  const refusal = (problem: string): StsError =>
    new StsError('InvalidTimeRange', `The Lifetime ${problem}. The clock here says ${new Date(now).toISOString()}.`);
  const { created, expires } = asked ?? {};
  if (created !== undefined && created > now + skewSeconds * 1000) throw refusal('starts in the future');
  if (expires === undefined) return now + party.lifetimeSeconds * 1000;
  if (expires <= Math.max(now, created ?? 0)) throw refusal('is over, or ends before it starts');
  return Math.min(expires, now + party.maxLifetimeSeconds * 1000);
}
