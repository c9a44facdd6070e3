import { Injectable } from '@nestjs/common';
import { CurrentSettings, Records, type RelyingParty } from '#lib/trust';

const NOTE_EVERY_MILLISECONDS = 600_000;
const KEPT_MILLISECONDS = 400 * 86_400_000;

/** When each listed relying party last got a token, so that an operator can see what may be retired. */
@Injectable()
export class PartyUse {
  private readonly noted = new WeakMap<RelyingParty, number>();

  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly records: Records,
  ) {}

  /** No token waits for the write, or fails with it. */
  note(audience: string): void {
    const party = this.reloadable.current.parties.find(audience);
    if (!party || performance.now() < (this.noted.get(party) ?? -Infinity) + NOTE_EVERY_MILLISECONDS) return;
    this.noted.set(party, performance.now());
    const at = Date.now();
    this.records
      .put('used', party.address ?? party.name, { at }, at + KEPT_MILLISECONDS)
      .catch(() => this.noted.delete(party));
  }

  /** The parties that have gone unused for longest come first. */
  async list(): Promise<{ readonly party: RelyingParty; readonly at?: number | 'unknown' }[]> {
    const entries = await Promise.all(
      (this.reloadable.current.parties.listed ?? []).map(async (party) => ({
        party,
        at: await this.records.get<{ at: number }>('used', party.address ?? party.name).then(
          (record) => record?.at,
          () => 'unknown' as const,
        ),
      })),
    );
    return entries.sort((left, right) => (Number(left.at) || 0) - (Number(right.at) || 0));
  }
}
