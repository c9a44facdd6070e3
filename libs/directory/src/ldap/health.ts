import { HealthCheck, unavailable } from '#lib/trust';
import type { ConnectionPool } from './connection-pool.js';

export class DirectoryHealth extends HealthCheck {
  constructor(
    readonly name: string,
    private readonly pool: ConnectionPool,
    override readonly group?: string,
  ) {
    super();
  }

  async check(): Promise<string> {
    const { baseDn } = this.pool.servers;
    const [base] = await this.pool.search({ base: baseDn, attributes: ['objectClass'] });
    if (!base) throw unavailable(`the directory has no entry ${baseDn} (baseDn)`);
    return 'The directory answers, and accepts our bind.';
  }
}
