import { Injectable } from '@nestjs/common';
import { StsError } from '../model/errors.js';
import type { Caller } from '../model/identity.js';
import type { Grant, TrustRequest, TrustResponse } from '../model/messages.js';
import { noteBatchItem, noteRequest } from '../model/audit-record.js';
import { Providers } from '../providers.js';
import { BaseTokens } from './base-tokens.js';
import { Operation, type Prepared, type Undo } from './operation.js';

/** The one door to the operations, for every dialect. */
@Injectable()
export class TokenService {
  constructor(
    private readonly providers: Providers,
    private readonly bases: BaseTokens,
  ) {}

  async perform(request: TrustRequest, caller: Caller): Promise<TrustResponse> {
    const { response, commit } = await this.prepare(request, caller);
    await commit?.();
    return response;
  }

  async issue(request: TrustRequest, caller: Caller): Promise<Grant> {
    const { grant } = await this.perform(request, caller);
    if (!grant) throw new StsError('Internal', 'No token was issued.');
    return grant;
  }

  /** The first failure faults the batch, and leaves every token that was to be renewed as it was. */
  async performBatch(requests: readonly TrustRequest[], caller: Caller): Promise<TrustResponse[]> {
    const prepared: Prepared[] = [];
    for (const request of requests) {
      caller.audit.subject = undefined;
      prepared.push(await this.prepare(request, caller));
      if (requests.length > 1) noteBatchItem(caller.audit);
    }
    const undos: (Undo | undefined)[] = [];
    try {
      for (const { commit } of prepared) undos.push(await commit?.());
    } catch (error) {
      await Promise.allSettled(undos.map(async (undo) => undo?.()));
      throw error;
    }
    return prepared.map(({ response }) => response);
  }

  private prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    noteRequest(caller.audit, request.operation, request.audience);
    if (request.operation !== 'issue' && (request.onBehalfOf ?? request.actAs)) {
      throw new StsError('InvalidRequest', 'OnBehalfOf and ActAs go with Issue only.');
    }
    if (request.operation === 'issue' && request.target)
      throw new StsError('InvalidRequest', 'A token to validate, renew or cancel does not go with Issue.');
    const operation = this.providers.of(Operation).find(({ name }) => name === request.operation);
    if (!operation) throw new StsError('BadRequest', `The operation ${request.operation} is not offered.`);
    if (!request.base) return operation.prepare(request, caller);
    return this.bases.check(request.base, caller).then(() => operation.prepare(request, caller));
  }
}
