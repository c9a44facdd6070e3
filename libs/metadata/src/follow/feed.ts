import { hash } from 'node:crypto';
import { rm, stat } from 'node:fs/promises';
import { readMetadata, type Metadata } from '../read/read-metadata.js';
import type { CopyFolder } from './copy-folder.js';
import { download, type DownloadOptions } from './download.js';
import { nextFetch } from './schedule.js';
import type { Source, Subscription } from './subscription.js';

type Problems = Map<Subscription, Error>;

/** One file or URL. It is fetched and read once for all who pick from it. */
export class Feed {
  readonly subscriptions: Subscription[] = [];
  /** By the monotonic clock, as is `fetchedAt`. */
  dueAt = 0;
  /** Zero until it has been tried for all of its subscribers. */
  fetchedAt = 0;
  private failures = 0;
  private etag: string | undefined;

  constructor(
    private readonly source: Pick<Source, 'location' | 'signers' | 'content'>,
    private readonly copies: CopyFolder,
  ) {}

  /** Reads what is on disk, and takes over what the same feed knew before a reload. */
  async open(old: Feed | undefined): Promise<void> {
    const known = new Map(old?.subscriptions.map((it) => [it.key, it]));
    for (const subscription of this.subscriptions) {
      const earlier = known.get(subscription.key);
      if (earlier) await subscription.inherit(earlier);
    }
    await this.readDisk(this.subscriptions);
    if (typeof this.source.location === 'string') this.schedule(performance.now(), 0);
    else if (old?.fetchedAt && this.subscriptions.every(({ key }) => known.has(key)))
      this.schedule(old.fetchedAt, this.subscriptions.some(({ problem }) => problem) ? 1 : 0);
  }

  async refresh(options: DownloadOptions): Promise<void> {
    const { location } = this.source;
    for (const subscription of this.subscriptions) await subscription.reconsider();
    if (typeof location === 'string') return this.schedule(performance.now(), 0);
    // Another worker may have kept a copy meanwhile: it fixes the entity id, and serves if this fetch fails.
    await this.readDisk(this.subscriptions.filter(({ pinnedId }) => pinnedId === undefined));
    const problems = await this.fetch(location, options);
    await this.readDisk([...problems.keys()]);
    for (const [subscription, problem] of problems) subscription.problem = problem;
    this.schedule(performance.now(), problems.size > 0 ? this.failures + 1 : 0);
  }

  private schedule(fetchedAt: number, failures: number): void {
    Object.assign(this, { fetchedAt, failures, dueAt: nextFetch(this.subscriptions, fetchedAt, failures) });
  }

  private async fetch(url: URL, options: DownloadOptions): Promise<Problems> {
    const problems: Problems = new Map();
    const file = await this.copies.scratchFile();
    const isAllWell = this.subscriptions.every(({ problem, unkept }) => !problem && !unkept);
    try {
      const answer = await download(url, file, { ...options, etag: isAllWell ? this.etag : undefined });
      if (!answer) return problems;
      const metadata = await this.read(file, this.subscriptions);
      for (const subscription of this.subscriptions)
        await subscription.take(metadata, true).then(
          () => this.keep(file, subscription),
          (error: Error) => problems.set(subscription, error),
        );
      this.etag = answer.etag;
    } catch (error) {
      for (const subscription of this.subscriptions) problems.set(subscription, error as Error);
    } finally {
      await rm(file, { force: true }).catch(() => undefined);
    }
    return problems;
  }

  private async keep(file: string, subscription: Subscription): Promise<void> {
    if (!this.copies.mayWrite) return;
    try {
      await this.copies.keep(file, subscription.key);
      Object.assign(subscription, { stamp: await this.stampOf(file), unkept: undefined });
    } catch (error) {
      subscription.unkept = error as Error;
    }
  }

  private async readDisk(subscriptions: readonly Subscription[]): Promise<void> {
    const { location } = this.source;
    const isFile = typeof location === 'string';
    const groups = new Map<string, { file: string; members: Subscription[] }>();
    for (const subscription of subscriptions) {
      const file = isFile ? location : this.copies.fileOf(subscription.key);
      try {
        const stamp = await this.stampOf(file);
        if (stamp === subscription.stamp) continue;
        const group = groups.get(stamp) ?? { file, members: [] };
        groups.set(stamp, group);
        group.members.push(subscription);
        subscription.stamp = stamp;
      } catch (error) {
        if (isFile) Object.assign(subscription, { problem: error, stamp: undefined });
      }
    }
    for (const { file, members } of groups.values()) await this.readFile(file, members);
  }

  private async readFile(file: string, members: readonly Subscription[]): Promise<void> {
    try {
      const metadata = await this.read(file, members);
      for (const member of members)
        await member.take(metadata, false).catch((error: Error) => (member.problem = error));
    } catch (error) {
      for (const member of members) member.problem = error as Error;
    }
    const unpinned = members.filter(({ pinnedId, source }) => pinnedId === undefined && source.wanted.length === 0);
    if (typeof this.source.location === 'string' || unpinned.length === 0) return;
    // A copy that new settings refuse, as after a change of metadataCertificate, still tells which entity it was.
    const id = (await readMetadata(file).catch(() => undefined))?.only?.id;
    for (const member of unpinned) member.entityId = member.pinnedId = id;
  }

  private read(file: string, members: readonly Subscription[]): Promise<Metadata> {
    return readMetadata(
      this.content() ?? file,
      members.flatMap(({ source }) => source.wanted),
      this.source.signers,
    );
  }

  private content(): Buffer | undefined {
    return typeof this.source.location === 'string' ? this.source.content?.() : undefined;
  }

  /** A new link to a copy changes its ctime, so that counts only for the operator's files. */
  private async stampOf(file: string): Promise<string> {
    const content = this.content();
    if (content) return hash('sha256', content, 'base64');
    const { ino, size, mtimeMs, ctimeMs } = await stat(file);
    return String([ino, size, typeof this.source.location === 'string' ? ctimeMs : mtimeMs]);
  }
}
