import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { Claims } from '../claims/claims.js';
import { StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import { CurrentSettings, TrustSettings } from '../model/settings.js';
import type { VerifiedToken } from '../model/tokens.js';
import { requireKnown } from '../tokens/reference-validator.js';
import { audiencesOf } from './operation.js';

function isUserOf({ identity, receipt }: VerifiedToken, { principal }: Caller): boolean {
  return [identity.principal, receipt?.actAs].some((user) => user && isSameAccount(user, principal));
}

/** A token's id is no secret, so it must not turn a password into a login by certificate or Kerberos. */
function checkMethodIsShown({ identity: { method }, unknownParts }: VerifiedToken, caller: Caller): void {
  if (unknownParts === undefined || method === 'token' || method === caller.method) return;
  throw new StsError('Forbidden', 'The token is from a login by another method than this one. Send the token itself.');
}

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
    audiences: readonly (string | undefined)[],
  ): Promise<void> {
    const lists = audiences.map((audience) => {
      const delegation = this.delegationAt(audience);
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

  /** For a user who is only named. Every party must allow that, and so lists its callers: the role does not count. */
  async requireDelegateByName(
    caller: Caller,
    action: string,
    audiences: readonly (string | undefined)[],
  ): Promise<void> {
    if (audiences.length === 0 || !audiences.every((audience) => this.delegationAt(audience)?.byName)) {
      throw new StsError(
        'Forbidden',
        `${action} needs a proof of the user, such as a Password. This relying party takes no user who was only named (delegation.byName).`,
      );
    }
    await this.requireDelegate(caller, action, audiences);
  }

  async requireSubjectOrDelegate(
    caller: Caller,
    token: VerifiedToken,
    verb: string,
    audiences: readonly (string | undefined)[],
  ): Promise<void> {
    if (token.receipt?.byName) return this.requireDelegateByName(caller, `${verb} this token`, audiences);
    // An ActAs token speaks for another user, so its subject must still be a delegate.
    if (isSameAccount(caller.principal, token.identity.principal) && !token.receipt?.actAs)
      return checkMethodIsShown(token, caller);
    await this.requireDelegate(caller, `${verb} another user's token`, audiences);
  }

  /** Whoever holds a token may ask for its status. Whoever has read its id in a log may not. */
  async requireRightToRefer(caller: Caller, token: VerifiedToken): Promise<void> {
    if (isUserOf(token, caller)) return;
    requireKnown(token, 'audience');
    await this.requireDelegate(caller, "A reference to another user's token", audiencesOf(token));
  }

  async requireRightToCancel(caller: Caller, token: VerifiedToken): Promise<void> {
    if (isUserOf(token, caller)) return;
    for (const role of [this.settings.adminRole, this.settings.delegationRole])
      if (await this.claims.hasOwnRole(caller.principal, role)) return;
    requireKnown(token, 'audience');
    await this.requireDelegate(caller, "Cancelling another user's token", audiencesOf(token));
  }

  private delegationAt(audience: string | undefined): RelyingParty['delegation'] {
    const { listed, fallback, find } = this.reloadable.current.parties;
    return (audience === undefined || !listed ? fallback : find(audience))?.delegation;
  }
}
