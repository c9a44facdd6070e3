import { Injectable } from '@nestjs/common';
import { Ledger } from '../tokens/ledger.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { refusingInvalid, StsError } from '../model/errors.js';
import type { Caller } from '../model/identity.js';
import type { TrustRequest } from '../model/messages.js';
import { TokenCanceller } from '../ports.js';
import { Providers } from '../providers.js';
import { noteTarget, Operation, targetOf, type Prepared } from './operation.js';
import { Permissions } from './permissions.js';

@Injectable()
export class CancelOperation extends Operation {
  readonly name = 'cancel';

  constructor(
    private readonly providers: Providers,
    private readonly inspector: TokenInspector,
    private readonly permissions: Permissions,
    private readonly ledger: Ledger,
  ) {
    super();
  }

  async prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    const token = await refusingInvalid(
      this.inspector.identify(targetOf(request, 'CancelTarget'), caller.trail),
      ({ message, detail }) => new StsError('RequestFailed', `The token cannot be cancelled. ${message}`, detail),
    );
    noteTarget(token, caller);
    const canceller = this.providers.of(TokenCanceller).find((candidate) => candidate.handles(token));
    if (!canceller) throw new StsError('RequestFailed', `There is no canceller for a token of the kind ${token.kind}.`);
    await this.permissions.requireRightToCancel(caller, token);
    canceller.permit(token, caller);
    return { response: { cancelled: true }, commit: () => this.ledger.cancel(token) };
  }
}
