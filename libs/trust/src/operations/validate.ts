import { Injectable } from '@nestjs/common';
import { holdsKey } from '../authentication/authenticator.js';
import { TokenIssuer } from '../issuance/token-issuer.js';
import { isFor, TokenInspector } from '../tokens/token-inspector.js';
import { requireKnown } from '../tokens/reference-validator.js';
import { excerpt, InvalidToken, StsError } from '../model/errors.js';
import { isSameAccount, type Caller } from '../model/identity.js';
import type { Grant, TrustRequest } from '../model/messages.js';
import { actAsLoginOf, type VerifiedToken } from '../model/tokens.js';
import { noteTarget, Operation, targetOf, type Prepared } from './operation.js';
import { Permissions } from './permissions.js';

const VALID = { valid: true, reason: 'The token is valid.' };

/** "Valid" must not be read as an answer to these. Claims without values pass, because CXF's client sends its own. */
function checkStatusRequest({ claims, key }: TrustRequest): void {
  const unchecked = key?.useKey ? 'UseKey' : claims?.some(({ values }) => values) && 'a Value in Claims';
  if (unchecked)
    throw new StsError('InvalidRequest', `A status does not check ${unchecked}. Leave it out, or ask for a TokenType.`);
}

/** Says whether a token is valid and, given a TokenType, exchanges it for one of that type. */
@Injectable()
export class ValidateOperation extends Operation {
  readonly name = 'validate';

  constructor(
    private readonly inspector: TokenInspector,
    private readonly issuer: TokenIssuer,
    private readonly permissions: Permissions,
  ) {
    super();
  }

  async prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    const { audit } = caller;
    if (request.tokenType === undefined) checkStatusRequest(request);
    try {
      const token = await this.inspect(request, caller);
      noteTarget(token, caller);
      this.checkAudience(token, request, caller);
      const grant = request.tokenType === undefined ? undefined : await this.exchange(token, request, caller);
      await this.inspector.use(token);
      return { response: { status: VALID, grant } };
    } catch (error) {
      if (!(error instanceof InvalidToken)) throw error;
      audit.result = 'invalid';
      audit.cause = error.detail;
      return { response: { status: { valid: false, reason: error.message } } };
    }
  }

  private async inspect(request: TrustRequest, caller: Caller): Promise<VerifiedToken> {
    const target = targetOf(request, 'ValidateTarget');
    if (target.format !== 'reference') return this.inspector.inspect(target, caller.audit, caller.principal);
    const token = await this.inspector.identify(target, caller.audit);
    await this.permissions.requireRightToRefer(caller, token);
    requireKnown(token, 'lifetime');
    if (request.audience !== undefined || request.participants?.length) requireKnown(token, 'audience');
    if (request.tokenType !== undefined) requireKnown(token, 'audience', 'ProxyRestriction');
    this.inspector.checkTimes(token);
    return this.inspector.checkStanding(token, caller.principal);
  }

  private checkAudience(
    token: VerifiedToken,
    { audience, participants = [], tokenType, target }: TrustRequest,
    { audit, principal }: Caller,
  ): void {
    const foreign = [audience, ...participants].find(
      (it) => it !== undefined && !isFor(token, (candidate) => candidate === it),
    );
    if (foreign === undefined) return;
    // A token that is addressed to this STS is there to be exchanged for another party's.
    if (tokenType === undefined || !this.inspector.isAddressedToUs(token, audit))
      throw new InvalidToken(`The token is not meant for "${excerpt(foreign)}".`);
    // For a delegate that is OnBehalfOf, and a reference does not show that its user took part.
    if (target?.format === 'reference' && !isSameAccount(principal, token.identity.principal))
      throw new StsError(
        'Forbidden',
        "A reference to another user's token gives no token for another audience. Send the token itself.",
      );
  }

  private async exchange(token: VerifiedToken, request: TrustRequest, caller: Caller): Promise<Grant> {
    if (request.tokenType === 'sct')
      throw new StsError('InvalidRequest', 'A security context cannot be had by exchange.');
    const audience = request.audience ?? token.audienceRestrictions?.[0]?.[0];
    await this.permissions.requireSubjectOrDelegate(caller, token, 'Exchanging', [
      audience,
      ...(request.participants ?? []),
    ]);
    const isPublic = token.kind === 'certificate' || token.kind === 'sct';
    if (isPublic && !holdsKey(caller.provenKeys, token)) {
      throw new StsError(
        'Forbidden',
        'A certificate or a security context is exchanged only in a request signed with its key.',
      );
    }
    return this.issuer.issue({
      request: { ...request, audience },
      caller,
      subject: token.identity,
      actAs: token.receipt && actAsLoginOf(token.receipt),
      byName: token.receipt?.byName,
    });
  }
}
