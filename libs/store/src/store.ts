import type { OnApplicationShutdown } from '@nestjs/common';
import { TokenStore, unavailable } from '#lib/trust';

/** What the built-in stores share: any failure is a 503, and they close with the application. */
export abstract class ManagedStore extends TokenStore implements OnApplicationShutdown {
  abstract close(): Promise<void>;

  onApplicationShutdown(): Promise<void> {
    return this.close();
  }

  protected async guarded<Result>(call: () => Result | Promise<Result>): Promise<Result> {
    try {
      return await call();
    } catch (error) {
      throw unavailable(`the store failed: ${this.explain(error as Error)}`);
    }
  }

  protected explain(error: Error): string {
    return error.message;
  }
}
