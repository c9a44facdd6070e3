import { Injectable } from '@nestjs/common';
import { TokenRecords } from '../tokens/token-records.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { refusingInvalid, StsError } from '../model/errors.js';
import { forPort, type Caller } from '../model/identity.js';
import type { TrustRequest } from '../model/messages.js';
import type { VerifiedToken } from '../model/tokens.js';
import { requireKnown } from '../tokens/reference-validator.js';
import { TokenCanceller } from '../ports.js';
import { Providers } from '../providers.js';
import { noteTarget, Operation, targetOf, type Prepared } from './operation.js';
import { Permissions } from './permissions.js';
import { foreignScope } from './target-checks.js';

@Injectable()
export class CancelOperation extends Operation {
  readonly name = 'cancel';

  constructor(
    private readonly providers: Providers,
    private readonly inspector: TokenInspector,
    private readonly permissions: Permissions,
    private readonly tokenRecords: TokenRecords,
  ) {
    super();
  }

  async prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    const target = targetOf(request, 'CancelTarget');
    const token = await refusingInvalid(
      this.inspector.identify(target, caller.audit),
      ({ message, detail }) => new StsError('RequestFailed', `The token cannot be cancelled. ${message}`, detail),
    );
    noteTarget(token, caller);
    const canceller = this.providers.of(TokenCanceller).find((candidate) => candidate.handles(token));
    if (!canceller) throw new StsError('RequestFailed', `There is no canceller for a token of the kind ${token.kind}.`);
    await this.permissions.requireRightToCancel(caller, token);
    this.checkIsMeant(token, request, caller);
    canceller.permit(token, forPort(caller));
    // Rampart keeps a renewed token under the reference of the first.
    const cancel = target.format === 'reference' ? 'cancelLatest' : 'cancel';
    return { response: { cancelled: true }, commit: () => this.tokenRecords[cancel](token) };
  }

  /** A caller who describes another token than its target would think that that one has ended. */
  private checkIsMeant(token: VerifiedToken, request: TrustRequest, { audit }: Caller): void {
    const { tokenType } = request;
    if (tokenType !== undefined) requireKnown(token, 'type');
    const isOwnContext = token.kind === 'sct' && this.inspector.isAddressedToUs(token, audit);
    const unfit = (tokenType ?? token.kind) === token.kind ? foreignScope(token, request, isOwnContext) : 'TokenType';
    if (unfit) throw new StsError('RequestFailed', `The token is not cancelled, because ${unfit} does not fit it.`);
  }
}
