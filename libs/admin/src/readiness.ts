import { Injectable } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { Gauge } from 'prom-client';
import { AuditLog, HealthCheck, Providers, StsError } from '#lib/trust';
import { Metrics } from './metrics.js';

// Anybody may ask, so the answer is shared for a moment.
const REUSE_MILLISECONDS = 500;
const SCRAPE_MILLISECONDS = 1000;

const word = (ok: boolean): string => (ok ? 'up' : 'down');

export interface CheckResult {
  readonly name: string;
  readonly group?: string;
  readonly ok: boolean;
  readonly detail: string;
}

async function run(check: HealthCheck): Promise<CheckResult> {
  const { name, group } = check;
  try {
    return { name, group, ok: true, detail: await check.check() };
  } catch (error) {
    return { name, group, ok: false, detail: error instanceof StsError ? error.detail : (error as Error).message };
  }
}

function isReadyWith(checks: readonly CheckResult[]): boolean {
  return checks.every(
    ({ ok, group }) => ok || (group !== undefined && checks.some((it) => it.ok && it.group === group)),
  );
}

@Injectable()
export class Readiness {
  isStopping = false;
  private latest: Promise<CheckResult[]> | undefined;
  private reportedProblems = '';

  constructor(
    private readonly providers: Providers,
    private readonly log: AuditLog,
    metrics: Metrics,
  ) {
    const up: Gauge = new Gauge({
      name: 'sts_dependency_up',
      help: 'Whether a readiness check passed when it last ended.',
      labelNames: ['name'],
      aggregator: 'min',
      registers: [metrics.registry],
      collect: async (): Promise<void> => {
        const noted = this.checks().then((results) => results.forEach(({ name, ok }) => up.set({ name }, Number(ok))));
        // A scrape must not wait for what does not answer.
        await Promise.race([noted, sleep(SCRAPE_MILLISECONDS, undefined, { ref: false })]);
      },
    });
  }

  /** Open to all, so it names what is down and never why. */
  async summary(): Promise<[status: number, body: object]> {
    const checks = this.isStopping ? [{ name: 'service', ok: false, detail: '' }] : await this.checks();
    const isReady = isReadyWith(checks);
    const states = Object.fromEntries(checks.map(({ name, ok }) => [name, word(ok)]));
    return [isReady ? 200 : 503, { status: word(isReady), checks: states }];
  }

  checks(): Promise<CheckResult[]> {
    return (this.latest ??= this.runAll().finally(() =>
      setTimeout(() => (this.latest = undefined), REUSE_MILLISECONDS).unref(),
    ));
  }

  private async runAll(): Promise<CheckResult[]> {
    const results = await Promise.all(this.providers.of(HealthCheck).map(run));
    const problems = results.flatMap(({ name, ok, detail }) => (ok ? [] : `${name}: ${detail}`)).join('; ');
    if (problems && problems !== this.reportedProblems)
      this.log.warn(`${isReadyWith(results) ? 'Some users cannot be served' : 'Not ready'}. ${problems}`);
    if (!problems && this.reportedProblems) this.log.info('Ready. Every check passes again.');
    this.reportedProblems = problems;
    return results;
  }
}
