import { AsyncLocalStorage } from 'node:async_hooks';

const TRACKING_MILLISECONDS = 10_000;

const storage = new AsyncLocalStorage<string>();
let tracking: NodeJS.Timeout | undefined;

/** Says that calls are waiting in a queue. Tracking slows every promise on Node 20, so it is on only for a while after that. */
export function trackClients(): void {
  tracking ??= setTimeout(() => {
    tracking = undefined;
    storage.disable();
  }, TRACKING_MILLISECONDS).unref();
  tracking.refresh();
}

export function runFor<Result>(client: string, work: () => Result): Result {
  return tracking ? storage.run(client, work) : work();
}

/** Whose request is running. Those that began before the tracking, and the service's own work, count as one client. */
export function currentClient(): string {
  return storage.getStore() ?? '';
}
