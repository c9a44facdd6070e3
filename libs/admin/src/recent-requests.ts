import { Injectable } from '@nestjs/common';
import { KEPT, MINUTE, SharedRequests } from './shared-requests.js';

const MINUTES = 60;

export interface RequestEntry {
  readonly requestId: string;
  readonly operation: string;
  readonly result: string;
  readonly path: string;
  readonly source: string;
  readonly user?: string;
  readonly subject?: string;
  readonly audience?: string;
  readonly party?: string;
  readonly tokenId?: string;
  readonly targetId?: string;
  readonly cause?: string;
  readonly milliseconds: number;
}

export type RecentRequest = RequestEntry & { readonly time: string };

export interface MinuteCount {
  readonly minute: number;
  requests: number;
  faults: number;
}

/** Entries are kept as JSON text: a slice of a request's text would keep the whole request in memory. */
class Ring {
  private readonly items: string[] = [];
  private next = 0;

  add(entry: string): void {
    this.items[this.next] = entry;
    this.next = (this.next + 1) % KEPT;
  }

  oldestFirst(): string[] {
    return [...this.items.slice(this.next), ...this.items.slice(0, this.next)];
  }
}

/** The last requests of all instances. Failures have a ring of their own, so that successes do not push them out. */
@Injectable()
export class RecentRequests {
  private readonly rings = { successes: new Ring(), failures: new Ring() };
  private readonly counts: MinuteCount[] = [];

  constructor(private readonly shared: SharedRequests) {}

  add(entry: RequestEntry): void {
    const now = Date.now();
    const [list, text] = [entry.result === 'ok' ? 'successes' : 'failures', JSON.stringify([now, entry])] as const;
    this.rings[list].add(text);
    const minute = Math.floor(now / MINUTE);
    const count = (this.counts[minute % MINUTES] = this.ownCount(minute));
    const isFault = entry.result !== 'ok' && entry.result !== 'invalid';
    count.requests++;
    if (isFault) count.faults++;
    this.shared.add(list, text, isFault ? [`requests ${minute}`, `faults ${minute}`] : [`requests ${minute}`]);
  }

  /** Newest first. `text` is a request's id, or a part of a user's name. */
  async search(text: string, limit: number): Promise<RecentRequest[]> {
    const wanted = text.trim().toLowerCase();
    const all = new Set([
      ...(await this.shared.entries()),
      ...Object.values(this.rings).flatMap((ring) => ring.oldestFirst()),
    ]);
    return Array.from(all, (json) => JSON.parse(json) as [number, RequestEntry])
      .filter(
        ([, { requestId, user = '', subject = '' }]) =>
          requestId === wanted || [user, subject].some((name) => name.toLowerCase().includes(wanted)),
      )
      .sort(([left], [right]) => left - right)
      .reverse()
      .slice(0, limit)
      .map(([time, entry]) => ({ time: new Date(time).toISOString(), ...entry }));
  }

  lastHour(): Promise<MinuteCount[]> {
    const first = Math.floor(Date.now() / MINUTE) - MINUTES + 1;
    return Promise.all(
      Array.from({ length: MINUTES }, async (_, index) => {
        const { minute, requests, faults } = this.ownCount(first + index);
        const [allRequests, allFaults] = await Promise.all([
          this.shared.count(`requests ${minute}`),
          this.shared.count(`faults ${minute}`),
        ]);
        return { minute, requests: Math.max(requests, allRequests), faults: Math.max(faults, allFaults) };
      }),
    );
  }

  private ownCount(minute: number): MinuteCount {
    const count = this.counts[minute % MINUTES];
    return count?.minute === minute ? count : { minute, requests: 0, faults: 0 };
  }
}
