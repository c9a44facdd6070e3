import { Injectable } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { CONTEXT_PREFIXES, TokenRecords, Records, TokenProvider, type IssuedToken, type TokenSpec } from '#lib/trust';
import { vocabulary, writeXml, WSC_13, WSC_2005, wsu } from '#lib/xml';
import type { ContextRecord } from './context-record.js';

@Injectable()
export class ContextTokenProvider extends TokenProvider {
  readonly type = 'sct';
  readonly proofKeys = 'secret';

  constructor(
    private readonly records: Records,
    private readonly tokenRecords: TokenRecords,
  ) {
    super();
  }

  async create({ id: receipt, audiences, expiresAt, callerPolicy, typeUri }: TokenSpec): Promise<IssuedToken> {
    const uuid = randomUUID();
    const identifier = CONTEXT_PREFIXES.identifier + uuid;
    const elementId = CONTEXT_PREFIXES.elementId + uuid;
    const record: ContextRecord = { receipt, audiences, expiresAt, callerPolicy };
    await this.records.put('context', identifier, record, this.tokenRecords.keepUntil(expiresAt));
    const wsc = vocabulary('wsc', typeUri?.startsWith(WSC_2005) ? WSC_2005 : WSC_13);
    const token = wsc('SecurityContextToken', {}, wsc('Identifier', {}, identifier)).set(wsu, 'Id', elementId);
    return { type: this.type, id: identifier, elementId, format: 'xml', content: writeXml(token) };
  }
}
