import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { StsError } from '../model/errors.js';
import type { AuditRecord } from '../model/audit-record.js';
import { Records } from '../records.js';
import { TokenRecords } from '../tokens/token-records.js';
import { Receipts } from '../tokens/receipts.js';

/** What an administrator can take back without holding the token. */
@Injectable()
export class Revocations {
  constructor(
    private readonly receipts: Receipts,
    private readonly records: Records,
    private readonly accounts: Accounts,
    private readonly tokenRecords: TokenRecords,
  ) {}

  async cancelById(id: string, audit: AuditRecord): Promise<void> {
    const receipt = this.receipts.open(id);
    // A mistyped id must not look like a success.
    if (!receipt && !(await this.records.get('context', id)))
      throw new StsError('NotFound', 'This STS issued no token with that id.');
    audit.targetId = id;
    audit.subject = receipt?.principal.name;
    await this.tokenRecords.cancel({ id });
  }

  async endTokensOf(username: string, audit: AuditRecord): Promise<void> {
    const user = await this.accounts.meantBy(username, true);
    if (!user) throw new StsError('NotFound', 'No user has that name.');
    audit.subject = user.name;
    await this.tokenRecords.endAllOf(user);
  }
}
