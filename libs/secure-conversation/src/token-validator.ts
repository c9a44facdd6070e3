import { Injectable } from '@nestjs/common';
import { InvalidToken, Records, TokenValidator, type GenuineToken, type PresentedToken } from '#lib/trust';
import type { ContextRecord } from './context-record.js';

@Injectable()
export class ContextTokenValidator extends TokenValidator {
  constructor(private readonly records: Records) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'context';
  }

  async validate({ identifier }: PresentedToken & { format: 'context' }): Promise<GenuineToken> {
    const record = await this.records.get<ContextRecord>('context', identifier);
    if (!record) throw new InvalidToken('The security context is unknown, or has expired.');
    const { receipt, audiences, expiresAt, callerPolicy } = record;
    // With no name, a context whose receipt no longer opens belongs to nobody.
    const holder = { receipt, name: '' };
    return {
      kind: 'sct',
      id: identifier,
      holder,
      audienceRestrictions: [audiences],
      expiresAt,
      callerPolicy,
      proofKey: 'unknown',
    };
  }
}
