import { Injectable } from '@nestjs/common';
import { createSecretKey, type KeyObject } from 'node:crypto';
import { StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import { AUTHORITATIVE, userEditable, type Doubt } from '../model/provenance.js';
import type { RuleClaim } from '../model/rules.js';
import { TrustSettings } from '../model/settings.js';
import type { GenuineToken } from '../model/tokens.js';
import { Records } from '../records.js';
import { Sealer } from '../sealer.js';

// Redis expires keys by its host's wall clock, and ours may be set back after a token has expired.
const CLOCK_ERROR_MILLISECONDS = 86_400_000;

export type Ending = 'cancelled' | 'renewed';
type KeptClaims = Readonly<Record<'subject' | 'actAs', Principal['claims']>>;
type Ended = Pick<GenuineToken, 'id' | 'foreignIssuer' | 'expiresAt'>;

/** Earlier releases stored a claim's provenance as `doubt` and `restsOn`, and none for an authoritative one. */
function withProvenance(_: string, value: unknown): unknown {
  const stored = (value ?? {}) as Partial<RuleClaim> & { doubt?: Doubt; restsOn?: Doubt };
  const { valueType, properties, doubt, restsOn } = stored;
  if (valueType === undefined || typeof properties !== 'object' || stored.provenance) return value;
  const presence = doubt ? userEditable(doubt.reason) : stored.presence;
  const decidedBy = restsOn ? userEditable(restsOn.reason) : stored.decidedBy;
  return { ...stored, provenance: doubt ? presence : AUTHORITATIVE, presence, decidedBy };
}

// The issuer is part of the name, so that a partner cannot end our token by reusing its id.
export function recordNameOf({ id = '', foreignIssuer }: Ended): string {
  return foreignIssuer === undefined ? id : JSON.stringify([foreignIssuer, id]);
}

/** What the store remembers of tokens: which have ended, and the secret keys that they are bound to. */
@Injectable()
export class TokenRecords {
  private latestIssue = 0;

  constructor(
    private readonly settings: TrustSettings,
    private readonly records: Records,
    private readonly sealer: Sealer,
  ) {}

  /** False if the token had ended before. Of two racing calls, one wins. */
  end(token: Ended, how: Ending, successor?: string): Promise<boolean> {
    return this.records.add('ended', recordNameOf(token), { how, successor }, this.keepEndingUntil(token.expiresAt));
  }

  /** A second cancellation succeeds, so that one whose answer was lost can be sent again. None is ever undone. */
  async cancel(token: Ended): Promise<undefined> {
    if (!(await this.end(token, 'cancelled')) && (await this.endingOf(token)) !== 'cancelled') {
      throw new StsError('RequestFailed', 'The token was renewed. Cancel the token that replaced it.');
    }
  }

  /** Cancels the token or, if it was renewed, the last of its successors. */
  async cancelLatest(token: Ended): Promise<undefined> {
    let latest = token;
    while (!(await this.end(latest, 'cancelled'))) {
      const { successor } = (await this.records.get<{ successor?: string }>('ended', recordNameOf(latest))) ?? {};
      if (successor === undefined) return this.cancel(latest);
      latest = { id: successor };
    }
  }

  reopen(token: Ended): Promise<void> {
    return this.records.delete('ended', recordNameOf(token));
  }

  async endingOf(token: Ended): Promise<Ending | undefined> {
    return (await this.records.get<{ how: Ending }>('ended', recordNameOf(token)))?.how;
  }

  /** The time of issue for a new token. */
  noteIssue(): number {
    const now = Date.now();
    this.latestIssue = Math.max(this.latestIssue, now);
    return now;
  }

  /** Also ends the tokens that bear a later time, because the clock has been set back. */
  async endAllOf(user: Principal): Promise<void> {
    const endedAt = Math.max(Date.now(), this.latestIssue, (await this.allEndedAt(user)) ?? 0);
    const lastExpiry = endedAt + this.settings.maxTokenAgeSeconds * 1000;
    await this.records.put('account', `${user.source}:${user.id}`, { endedAt }, this.keepEndingUntil(lastExpiry));
  }

  async allEndedAt({ source, id }: Principal): Promise<number | undefined> {
    return (await this.records.get<{ endedAt: number }>('account', `${source}:${id}`))?.endedAt;
  }

  keepSecret(receipt: string, secret: KeyObject, expiresAt: number): Promise<void> {
    const sealed = this.sealer.seal('secret', secret.export().toString('base64'));
    return this.records.put('secret', receipt, { sealed }, this.keepUntil(expiresAt));
  }

  async secretOf(receipt: string): Promise<KeyObject | undefined> {
    const record = await this.records.get<{ sealed: string }>('secret', receipt);
    const secret = record && this.sealer.open('secret', record.sealed);
    return secret ? createSecretKey(secret, 'base64') : undefined;
  }

  /** A renewal or an exchange must find the claims again: a rule may deny by one of them. */
  keepClaims(receipt: string, claims: KeptClaims, expiresAt: number): Promise<void> {
    return this.records.put(
      'claims',
      receipt,
      { sealed: this.sealer.seal('secret', JSON.stringify(claims)) },
      this.keepUntil(expiresAt),
    );
  }

  async claimsOf(receipt: string): Promise<KeptClaims | undefined> {
    const record = await this.records.get<{ sealed: string }>('claims', receipt);
    const text = record && this.sealer.open('secret', record.sealed);
    return text ? (JSON.parse(text, withProvenance) as KeptClaims) : undefined;
  }

  /** Until a token can neither validate nor renew. With no expiry given: until that holds for every token of today. */
  keepUntil(expiresAt: number = Date.now() + this.settings.maxTokenAgeSeconds * 1000): number {
    const { renewAfterExpirySeconds, clockSkewSeconds } = this.settings;
    return Math.max(expiresAt, Date.now()) + (renewAfterExpirySeconds + clockSkewSeconds) * 1000;
  }

  /** For a record whose loss would make a token valid again. */
  keepEndingUntil(expiresAt?: number): number {
    return this.keepUntil(expiresAt) + CLOCK_ERROR_MILLISECONDS;
  }
}
