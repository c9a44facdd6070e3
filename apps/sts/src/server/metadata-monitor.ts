import { setTimeout as sleep } from 'node:timers/promises';
import type { MetadataStatus, SettingsLoader } from '#lib/settings';
import type { AuditLog } from '#lib/trust';

const TICK_MILLISECONDS = 500;
/** There is a copy to serve from, so a slow site delays the start no longer than this. */
const START_MILLISECONDS = 2000;

function warningsOf({ subject, problem, notes }: MetadataStatus): string[] {
  const logged = notes
    .filter(({ isLogged }) => isLogged)
    .map(({ message }) => `The metadata of ${subject}: ${message}`);
  return problem ? [problem, ...logged] : logged;
}

/** Keeps metadata fresh, and logs each change and each new problem once. */
export class MetadataMonitor {
  private timer: NodeJS.Timeout | undefined;
  private statuses: readonly MetadataStatus[] = [];

  constructor(
    private readonly loader: SettingsLoader,
    private readonly log: AuditLog,
  ) {}

  async start(): Promise<void> {
    await Promise.race([this.loader.fetchMetadata(), sleep(START_MILLISECONDS, undefined, { ref: false })]);
    this.apply();
    this.timer = setInterval(() => {
      this.apply();
      void this.loader.fetchMetadata();
    }, TICK_MILLISECONDS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.loader.stopFetching();
  }

  private apply(): void {
    for (const change of this.loader.applyMetadata()) this.log.warn(change);
    const [old, fresh] = [this.statuses, this.loader.metadata];
    if (old === fresh) return;
    this.statuses = fresh;
    const known = new Set(old.flatMap(warningsOf));
    for (const warning of fresh.flatMap(warningsOf)) if (!known.has(warning)) this.log.warn(warning);
    const troubled = (statuses: readonly MetadataStatus[]): Set<string> =>
      new Set(statuses.filter(({ problem }) => problem).map(({ location }) => location));
    const [still, named] = [troubled(fresh), new Set(fresh.map(({ location }) => location))];
    for (const location of troubled(old))
      if (named.has(location) && !still.has(location))
        this.log.info(`The metadata at ${location} is good now, and in force.`);
  }
}
