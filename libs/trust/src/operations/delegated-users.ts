import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { noteCause } from '../model/audit-record.js';
import { excerpt, InvalidToken, refusingInvalid, StsError } from '../model/errors.js';
import type { Caller, DelegationToken, Identity } from '../model/identity.js';
import { actAsLoginOf, type NamedUser, type PresentedToken, type VerifiedToken } from '../model/tokens.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { noteTarget } from './operation.js';
import { Permissions } from './permissions.js';

export interface Delegation {
  readonly element: 'OnBehalfOf' | 'ActAs';
  readonly caller: Caller;
  readonly audiences: readonly (string | undefined)[];
}

export interface DelegatedUser {
  readonly user: Identity;
  readonly byName: boolean;
}

function kindOfXml({ kind, proofKey }: VerifiedToken): DelegationToken {
  if (kind !== 'saml2' && kind !== 'saml11') return 'other';
  return proofKey ? 'samlHolderOfKey' : 'samlBearer';
}

function checkKind(kind: DelegationToken, { element, caller: { delegationTokens } }: Delegation): void {
  if (!delegationTokens || delegationTokens.includes(kind)) return;
  throw new StsError(
    'Forbidden',
    `At this endpoint, ${element} takes no token of the kind ${kind}. Accepted (delegationTokens): ${delegationTokens.join(', ') || 'none'}.`,
  );
}

/** Finds the user in OnBehalfOf or ActAs, for a caller who may act for that user. */
@Injectable()
export class DelegatedUsers {
  constructor(
    private readonly accounts: Accounts,
    private readonly inspector: TokenInspector,
    private readonly permissions: Permissions,
  ) {}

  async of(inner: PresentedToken | NamedUser, delegation: Delegation): Promise<DelegatedUser> {
    const { element, caller } = delegation;
    const found = await refusingInvalid(
      inner.format === 'name' ? this.byName(inner, delegation) : this.byToken(inner, delegation),
      ({ message, detail }) => new StsError('RequestFailed', `The token in ${element} is invalid. ${message}`, detail),
    );
    if (found.byName) noteCause(caller.audit, 'the user was only named (delegation.byName)');
    return found;
  }

  private async byName({ username }: NamedUser, delegation: Delegation): Promise<DelegatedUser> {
    const { element, caller, audiences } = delegation;
    caller.audit.subject = excerpt(username.trim(), 100);
    checkKind('name', delegation);
    await this.permissions.requireDelegateByName(caller, element, audiences);
    const result = await this.accounts.loginAccount(username);
    if ('refused' in result)
      throw new InvalidToken('Its name is not that of exactly one user who may log in.', result.refused);
    caller.audit.subject = result.principal.name;
    return { user: { principal: result.principal, method: 'token' }, byName: true };
  }

  private async byToken(inner: PresentedToken, delegation: Delegation): Promise<DelegatedUser> {
    const { element, caller, audiences } = delegation;
    await this.permissions.requireDelegate(caller, element, audiences);
    // Anybody can copy a certificate, and a context's identifier is no secret either.
    if (inner.format === 'certificate' || inner.format === 'context') {
      throw new InvalidToken('A certificate or a security context does not show that its owner took part.');
    }
    if (inner.format === 'reference') throw new InvalidToken('A reference does not show that its user took part.');
    // Before the check, so that an endpoint that takes no passwords tries none.
    if (inner.format === 'password' || inner.format === 'jwt') checkKind(inner.format, delegation);
    const token = await this.inspector.inspect(inner, caller.audit, caller.principal);
    const user = { ...token.identity, ...(token.receipt && actAsLoginOf(token.receipt)) };
    noteTarget({ ...token, identity: user }, caller);
    if (inner.format === 'xml') checkKind(kindOfXml(token), delegation);
    // A token that was had for a name proves no more than the name did.
    const byName = token.receipt?.byName ?? false;
    if (byName) {
      checkKind('name', delegation);
      await this.permissions.requireDelegateByName(caller, element, audiences);
    }
    await this.inspector.use(token);
    return { user, byName };
  }
}
