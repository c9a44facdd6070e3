import { Injectable } from '@nestjs/common';
import { AuditLog, HealthCheck, Providers, StsError } from '#lib/trust';

// Anybody may ask, so the answer is shared for a moment.
const REUSE_MILLISECONDS = 500;

export interface CheckResult {
  readonly name: string;
  readonly ok: boolean;
  readonly detail: string;
}

async function run(check: HealthCheck): Promise<CheckResult> {
  try {
    return { name: check.name, ok: true, detail: await check.check() };
  } catch (error) {
    return { name: check.name, ok: false, detail: error instanceof StsError ? error.detail : (error as Error).message };
  }
}

@Injectable()
export class Readiness {
  isStopping = false;
  private latest: Promise<CheckResult[]> | undefined;
  private reportedProblems = '';

  constructor(
    private readonly providers: Providers,
    private readonly log: AuditLog,
  ) {}

  checks(): Promise<CheckResult[]> {
    return (this.latest ??= this.runAll().finally(() =>
      setTimeout(() => (this.latest = undefined), REUSE_MILLISECONDS).unref(),
    ));
  }

  private async runAll(): Promise<CheckResult[]> {
    const results = await Promise.all(this.providers.of(HealthCheck).map(run));
    const problems = results.flatMap(({ name, ok, detail }) => (ok ? [] : `${name}: ${detail}`)).join('; ');
    if (problems && problems !== this.reportedProblems) this.log.warn(`Not ready. ${problems}`);
    this.reportedProblems = problems;
    return results;
  }
}
