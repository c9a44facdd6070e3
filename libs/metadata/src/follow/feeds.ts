import pLimit from 'p-limit';
import type { Entity } from '../entity.js';
import { CopyFolder } from './copy-folder.js';
import { Feed } from './feed.js';
import { Subscription, type Source } from './subscription.js';

const AT_ONCE = 16;
/** How long a start or a reload waits for the documents of which there is no copy. */
const FIRST_FETCH_SECONDS = 15;

/** All the metadata that one version of the settings names. */
export class Feeds {
  /** Goes up whenever a subscription may have another result. */
  version = 0;
  private readonly feeds = new Map<string, Feed>();
  private readonly busy = new Set<Feed>();
  private readonly limit = pLimit(AT_ONCE);
  private readonly stopping = new AbortController();
  private readonly copies: CopyFolder;

  constructor(folder: string, mayWrite: boolean) {
    this.copies = new CopyFolder(folder, mayWrite);
  }

  subscribe<Result>(source: Source, use: (entity: Entity) => Result | Promise<Result>): Subscription<Result> {
    const key = JSON.stringify([source.location, source.signers.map(({ fingerprint256 }) => fingerprint256)]);
    const feed = this.feeds.get(key) ?? new Feed(source, this.copies);
    const subscription = new Subscription(source, use);
    feed.subscriptions.push(subscription);
    this.feeds.set(key, feed);
    return subscription;
  }

  /** Reads the files and the copies. Only a URL that is new, and has no good copy, is fetched. */
  async open(old: Feeds | undefined): Promise<void> {
    await this.copies.sweep();
    await this.limit.map(this.feeds, ([key, feed]) => feed.open(old?.feeds.get(key)));
    const deadline = performance.now() + FIRST_FETCH_SECONDS * 1000;
    const lacking = [...this.feeds.values()].filter(
      ({ fetchedAt, subscriptions }) => fetchedAt === 0 && subscriptions.some(({ entity }) => !entity),
    );
    await this.limit.map(lacking, async (feed) => {
      const seconds = (deadline - performance.now()) / 1000;
      if (seconds > 0) await feed.refresh({ seconds });
    });
  }

  /** Fetches what is due. It never rejects: each subscription holds its problem. */
  async refresh(): Promise<void> {
    const { signal } = this.stopping;
    const due = [...this.feeds.values()].filter((feed) => feed.dueAt <= performance.now() && !this.busy.has(feed));
    for (const feed of due) this.busy.add(feed);
    await this.limit.map(due, async (feed) => {
      if (!signal.aborted) await feed.refresh({ signal });
      this.busy.delete(feed);
      this.version++;
    });
  }

  /** Breaks the downloads off. */
  stop(): void {
    this.stopping.abort();
  }
}
