import { Injectable } from '@nestjs/common';
import { HealthCheck, Records } from '#lib/trust';

@Injectable()
export class StoreHealth extends HealthCheck {
  readonly name = 'store';

  constructor(private readonly records: Records) {
    super();
  }

  async check(): Promise<string> {
    await this.records.put('probe', 'health', {}, Date.now() + 1000);
    return 'The store takes writes.';
  }
}
