import { Injectable } from '@nestjs/common';
import { holdsKey } from '../authentication/authenticator.js';
import { TokenRecords } from '../tokens/token-records.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { requireKnown, TOKEN_PARTS } from '../tokens/reference-validator.js';
import { InvalidToken, refusingInvalid, StsError } from '../model/errors.js';
import { forPort, type Caller } from '../model/identity.js';
import type { TrustRequest } from '../model/messages.js';
import { TrustSettings } from '../model/settings.js';
import type { VerifiedToken } from '../model/tokens.js';
import { TokenRenewer } from '../ports.js';
import { Providers } from '../providers.js';
import { audiencesOf, noteTarget, Operation, targetOf, type Prepared, type Undo } from './operation.js';
import { Permissions } from './permissions.js';
import { checkKeyStays, foreignScope } from './target-checks.js';

function unableToRenew({ message, detail }: InvalidToken): StsError {
  return new StsError('UnableToRenew', `The token cannot be renewed. ${message}`, detail);
}

@Injectable()
export class RenewOperation extends Operation {
  readonly name = 'renew';

  constructor(
    private readonly settings: TrustSettings,
    private readonly providers: Providers,
    private readonly inspector: TokenInspector,
    private readonly permissions: Permissions,
    private readonly tokenRecords: TokenRecords,
  ) {
    super();
  }

  prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    return refusingInvalid(this.renew(request, caller), unableToRenew);
  }

  private async renew(request: TrustRequest, caller: Caller): Promise<Prepared> {
    const token = await this.inspector.identify(targetOf(request, 'RenewTarget'), caller.audit);
    noteTarget(token, caller);
    const renewer = this.providers.of(TokenRenewer).find((candidate) => candidate.handles(token));
    if (!renewer) throw new InvalidToken('Only tokens that this STS issued are renewed.');
    requireKnown(token, ...TOKEN_PARTS.filter((part) => part !== 'claims' || !request.claims));
    await this.permissions.requireSubjectOrDelegate(caller, token, 'Renewing', audiencesOf(token));
    this.checkRenewable(token, request, caller);
    const current = await this.inspector.checkStanding(token, caller.principal);
    const grant = await renewer.renew(current, request, forPort(caller));
    return { response: { grant }, commit: () => this.endOld(token, grant.token.id) };
  }

  private checkRenewable(token: VerifiedToken, request: TrustRequest, caller: Caller): void {
    const { tokenType } = request;
    const renewing = token.receipt?.renewing;
    if (!renewing?.allow) throw new InvalidToken('It was issued with Renewing Allow="false".');
    this.inspector.checkTimes(token, renewing.afterExpiry ? this.settings.renewAfterExpirySeconds : 0);
    if (tokenType !== undefined && tokenType !== token.kind) {
      throw new InvalidToken('A renewal keeps the TokenType. Use Validate to exchange a token.');
    }
    const isOwnContext = token.kind === 'sct' && this.inspector.isAddressedToUs(token, caller.audit);
    const foreign = foreignScope(token, request, isOwnContext);
    if (foreign) throw new InvalidToken(`A renewal keeps the audience, and ${foreign} names another.`);
    checkKeyStays(token, request);
    if (!token.proofKey && !this.settings.renewBearerTokens)
      throw new InvalidToken('It is a bearer token, and those are not renewed (renewBearerTokens). Ask for a new one.');
    if (token.proofKey && !holdsKey(caller.provenKeys, token)) {
      throw new InvalidToken("It is bound to a key. Sign the request's Timestamp with that key.");
    }
  }

  private async endOld(token: VerifiedToken, successor: string): Promise<Undo> {
    if (!(await this.tokenRecords.end(token, 'renewed', successor)))
      throw unableToRenew(new InvalidToken('It was just renewed or cancelled.'));
    return () => this.tokenRecords.reopen(token);
  }
}
