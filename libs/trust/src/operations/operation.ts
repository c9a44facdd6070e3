import { StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import type { OperationName, TrustRequest, TrustResponse } from '../model/messages.js';
import type { PresentedToken, VerifiedToken } from '../model/tokens.js';

export type Undo = () => Promise<void>;

/** An answer, and the change that it stands for. Nothing changes until a whole batch has its answers. */
export interface Prepared {
  readonly response: TrustResponse;
  readonly commit?: () => Promise<Undo | undefined>;
}

export abstract class Operation {
  abstract readonly name: OperationName;
  abstract prepare(request: TrustRequest, caller: Caller): Promise<Prepared>;
}

export function targetOf({ target }: TrustRequest, element: string): PresentedToken {
  if (!target) throw new StsError('InvalidRequest', `The request needs a ${element} that holds the token.`);
  return target;
}

/** The audiences at which a caller must be a delegate for a token. `undefined` stands for a token without one. */
export function audiencesOf({ audienceRestrictions }: VerifiedToken): (string | undefined)[] {
  const audiences = audienceRestrictions?.flat() ?? [];
  return audiences.length > 0 ? audiences : [undefined];
}

export function noteTarget({ id, identity }: VerifiedToken, { audit, principal }: Caller): void {
  if (id !== undefined) audit.targetId = audit.targetId ? `${audit.targetId} ${id}` : id;
  if (!isSameAccount(identity.principal, principal)) audit.subject = identity.principal.name;
}
