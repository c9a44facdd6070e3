import { Injectable } from '@nestjs/common';
import { ClaimsHandler, type ClaimQuery } from '#lib/trust';
import { OpaqueIdStore } from './built-in-stores.js';

/** `nameId.source: pairwise`: the ppid of _OpaqueIdStore, without rules. */
@Injectable()
export class PairwiseIds extends ClaimsHandler {
  readonly sources = ['pairwise'];

  constructor(private readonly store: OpaqueIdStore) {
    super();
  }

  async values({ principal, claim: { party } }: ClaimQuery): Promise<string[]> {
    // Hexadecimal, because many applications compare user ids in any letter case.
    return party === undefined ? [] : [(await this.store.idOf(principal, party, [])).toString('hex')];
  }
}
