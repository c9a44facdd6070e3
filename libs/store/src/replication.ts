import type { Redis } from 'ioredis';

/** Waits until replicas have what was written on one connection. WAIT blocks it, so writes share a wait. */
export class Replication {
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<void> | undefined;

  /** Without `replicas`: one, unless the primary has none, as just after a failover. */
  constructor(
    private readonly primary: Redis,
    private readonly replicas: number | undefined,
    private readonly milliseconds: number,
  ) {}

  async confirmed<Result>(write: () => Promise<Result>): Promise<Result> {
    const result = await write();
    const { stream } = this.primary;
    await (this.next ??= this.running.then(() => {
      this.next = undefined;
      const wait = this.wait();
      this.running = wait.catch(() => undefined);
      return wait;
    }));
    // WAIT knows only the writes of its own connection.
    if (stream !== this.primary.stream) throw new Error('the connection was lost before a replica had the write');
    return result;
  }

  private async wait(): Promise<void> {
    const wanted = this.replicas ?? Math.min(((await this.primary.role())[2] as unknown[]).length, 1);
    if (wanted > 0 && (await this.primary.wait(wanted, this.milliseconds)) < wanted)
      throw new Error('too few replicas confirmed the write (store.replicas)');
  }
}
