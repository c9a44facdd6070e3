import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MILLISECONDS = 5;
let sliceEnd = 0;

/** Lets requests be served between the steps of a long load. */
export async function pause(): Promise<void> {
  if (performance.now() < sliceEnd) return;
  await nextTurn();
  sliceEnd = performance.now() + SLICE_MILLISECONDS;
}

/** What one load has compiled, by all that it was made from. The next load takes over what is unchanged. */
export class Compiled {
  private readonly results = new Map<string, unknown>();
  private earlier: Map<string, unknown> | undefined;

  constructor(old?: Compiled) {
    this.earlier = old?.results;
  }

  async get<Result>(inputs: readonly unknown[], make: () => Result | Promise<Result>): Promise<Result> {
    await pause();
    const key = JSON.stringify(inputs);
    const result = (this.results.get(key) ?? this.earlier?.get(key) ?? (await make())) as Result;
    this.results.set(key, result);
    return result;
  }

  /** Drops what only the earlier load has needed. */
  finish(): void {
    this.earlier = undefined;
  }
}
