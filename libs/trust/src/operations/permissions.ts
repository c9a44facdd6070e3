import { Injectable } from '@nestjs/common';
import { Claims } from '../issuance/claims.js';
import { StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import { TrustSettings } from '../model/settings.js';
import type { VerifiedToken } from '../model/tokens.js';

/** Who may do what with somebody else's token. */
@Injectable()
export class Permissions {
  constructor(
    private readonly settings: TrustSettings,
    private readonly claims: Claims,
  ) {}

  async requireDelegate({ principal }: Caller, action: string): Promise<void> {
    if (await this.claims.hasRole(principal, this.settings.delegationRole)) return;
    throw new StsError('Forbidden', `${action} needs the role ${this.settings.delegationRole} (delegation.role).`);
  }

  async requireSubjectOrDelegate(caller: Caller, token: VerifiedToken, verb: string): Promise<void> {
    // An ActAs token speaks for another user, so its subject must still be a delegate.
    if (isSameAccount(caller.principal, token.identity.principal) && !token.receipt?.actAs) return;
    await this.requireDelegate(caller, `${verb} another user's token`);
  }

  async requireRightToCancel(caller: Caller, { identity, receipt }: VerifiedToken): Promise<void> {
    const users = [identity.principal, receipt?.actAs];
    if (users.some((user) => user && isSameAccount(user, caller.principal))) return;
    if (await this.claims.hasRole(caller.principal, this.settings.adminRole)) return;
    await this.requireDelegate(caller, "Cancelling another user's token");
  }
}
