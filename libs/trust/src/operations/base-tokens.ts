import { Injectable } from '@nestjs/common';
import { UserNames } from '../claims/user-names.js';
import { refusingInvalid, StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import type { PresentedToken } from '../model/tokens.js';
import { normalizeUserName } from '../model/user-name.js';
import { TokenInspector } from '../tokens/token-inspector.js';

function notTheCallers(): StsError {
  return new StsError(
    'InvalidRequest',
    "Base must hold the caller's own token. To act for another user, use OnBehalfOf or ActAs.",
  );
}

/** Early clients repeat their credential in Base. Anybody else's there would be taken for the subject, and is refused. */
@Injectable()
export class BaseTokens {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly names: UserNames,
  ) {}

  async check(base: PresentedToken, { principal, audit }: Caller): Promise<void> {
    // Another user's password is not tried.
    if (base.format === 'password') {
      const isOwn = normalizeUserName(base.username) === normalizeUserName(principal.name);
      if (!isOwn && !(await this.names.isOf(principal, base.username.trim()))) throw notTheCallers();
    }
    // The login has used the nonce.
    const presented = base.format === 'password' ? { ...base, nonce: undefined } : base;
    const { identity, receipt } = await refusingInvalid(
      this.inspector.inspect(presented, audit, principal),
      ({ message, detail }) => new StsError('RequestFailed', `The token in Base is invalid. ${message}`, detail),
    );
    if (!isSameAccount(identity.principal, principal) || receipt?.actAs) throw notTheCallers();
  }
}
