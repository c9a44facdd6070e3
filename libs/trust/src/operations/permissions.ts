import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { Claims } from '../claims/claims.js';
import { StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import { CurrentSettings, TrustSettings } from '../model/settings.js';
import type { VerifiedToken } from '../model/tokens.js';

/** Who may do what with somebody else's token. */
@Injectable()
export class Permissions {
  constructor(
    private readonly settings: TrustSettings,
    private readonly accounts: Accounts,
    private readonly claims: Claims,
    private readonly reloadable: CurrentSettings,
  ) {}

  /** At each audience: a caller whom its party lists or, if it lists none, a holder of the role. */
  async requireDelegate(
    { principal }: Caller,
    action: string,
    audiences: readonly (string | undefined)[] = [],
  ): Promise<void> {
    const { parties } = this.reloadable.current;
    const lists = audiences.map((audience) => {
      const { delegation } = (audience === undefined ? parties.fallback : parties.find(audience)) ?? {};
      const further =
        action === 'ActAs' ? delegation?.actAsCallers : action === 'OnBehalfOf' ? delegation?.onBehalfOfCallers : [];
      return delegation?.callers.concat(further ?? []);
    });
    for (const delegates of lists) {
      const verdict = delegates ? await this.accounts.sourceOf(principal).isListed(principal, delegates) : true;
      const message = `${action} is for the callers that this relying party lists (delegation.callers).`;
      if (verdict !== true) throw new StsError('Forbidden', message, verdict || message);
    }
    if (lists.length > 0 && lists.every(Boolean)) return;
    if (await this.claims.hasOwnRole(principal, this.settings.delegationRole)) return;
    throw new StsError('Forbidden', `${action} needs the role ${this.settings.delegationRole} (delegation.role).`);
  }

  async requireSubjectOrDelegate(
    caller: Caller,
    token: VerifiedToken,
    verb: string,
    audiences: readonly (string | undefined)[],
  ): Promise<void> {
    // An ActAs token speaks for another user, so its subject must still be a delegate.
    if (isSameAccount(caller.principal, token.identity.principal) && !token.receipt?.actAs) return;
    await this.requireDelegate(caller, `${verb} another user's token`, audiences);
  }

  async requireRightToCancel(caller: Caller, { identity, receipt }: VerifiedToken): Promise<void> {
    const users = [identity.principal, receipt?.actAs];
    if (users.some((user) => user && isSameAccount(user, caller.principal))) return;
    if (await this.claims.hasOwnRole(caller.principal, this.settings.adminRole)) return;
    await this.requireDelegate(caller, "Cancelling another user's token");
  }
}
