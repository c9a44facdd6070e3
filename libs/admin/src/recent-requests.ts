import { Injectable } from '@nestjs/common';

const KEPT = 1000;
const MINUTES = 60;
const MINUTE = 60_000;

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
  private readonly items: [time: number, json: string][] = [];
  private next = 0;

  add(time: number, entry: RequestEntry): void {
    this.items[this.next] = [time, JSON.stringify(entry)];
    this.next = (this.next + 1) % KEPT;
  }

  read(): RecentRequest[] {
    const oldestFirst = [...this.items.slice(this.next), ...this.items.slice(0, this.next)];
    return oldestFirst.map(([time, json]) => ({
      time: new Date(time).toISOString(),
      ...(JSON.parse(json) as RequestEntry),
    }));
  }
}

/** This instance's last requests. Failures have a ring of their own, so that successes do not push them out. */
@Injectable()
export class RecentRequests {
  private readonly successes = new Ring();
  private readonly failures = new Ring();
  private readonly counts: MinuteCount[] = [];

  add(entry: RequestEntry): void {
    const now = Date.now();
    (entry.result === 'ok' ? this.successes : this.failures).add(now, entry);
    const minute = Math.floor(now / MINUTE);
    const count = this.counts[minute % MINUTES]?.minute === minute ? this.counts[minute % MINUTES] : undefined;
    const current = count ?? (this.counts[minute % MINUTES] = { minute, requests: 0, faults: 0 });
    current.requests++;
    if (entry.result !== 'ok' && entry.result !== 'invalid') current.faults++;
  }

  /** Newest first. `text` is a request's id, or a part of a user's name. */
  search(text: string, limit: number): RecentRequest[] {
    const wanted = text.trim().toLowerCase();
    return [...this.successes.read(), ...this.failures.read()]
      .filter(
        ({ requestId, user = '', subject = '' }) =>
          requestId === wanted || [user, subject].some((name) => name.toLowerCase().includes(wanted)),
      )
      .sort((left, right) => left.time.localeCompare(right.time))
      .reverse()
      .slice(0, limit);
  }

  lastHour(): MinuteCount[] {
    const first = Math.floor(Date.now() / MINUTE) - MINUTES + 1;
    return Array.from({ length: MINUTES }, (_, index) => first + index).map((minute) => {
      const count = this.counts[minute % MINUTES];
      return count?.minute === minute ? count : { minute, requests: 0, faults: 0 };
    });
  }
}
