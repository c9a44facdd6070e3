import type { OperationName } from '#lib/trust';
import { OPERATION_NAMES, WS_TRUST_2005, type TrustVersion } from './trust-version.js';

export interface ReplyShape {
  readonly action: string;
  readonly isCollection: boolean;
}

/** WS-Trust 1.3 ends Issue with a collection, 2005/02 with a bare response. The handshake has actions of its own. */
export function replyShape(
  trust: TrustVersion,
  operation: OperationName,
  isBatch: boolean,
  requestAction: string = '',
): ReplyShape {
  const name = OPERATION_NAMES[operation];
  const isOld = trust === WS_TRUST_2005;
  const shape = (action: string, isCollection: boolean): ReplyShape => ({
    action: `${trust.namespace}/${action}`,
    isCollection: isBatch || isCollection,
  });
  if (requestAction.includes('/RST/SCT')) return shape(operation === 'issue' ? 'RSTR/SCT' : `RSTR/SCT/${name}`, !isOld);
  if (isOld) return shape(`RSTR/${name}`, false);
  return isBatch || operation === 'issue' ? shape(`RSTRC/${name}Final`, true) : shape(`RSTR/${name}Final`, false);
}
