import { Injectable } from '@nestjs/common';
import { ClaimsHandler, type ClaimQuery } from '../ports.js';

/** The claims that need no look-up. */
@Injectable()
export class BasicClaimsHandler extends ClaimsHandler {
  readonly sources: readonly string[] = ['id', 'fixed'];

  async values({ principal, claim }: ClaimQuery): Promise<readonly string[]> {
    return claim.source === 'id' ? [principal.id] : (claim.values ?? []);
  }
}
