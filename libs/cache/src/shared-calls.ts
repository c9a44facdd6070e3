/** Callers that ask for one key while its call runs get that call's result. Nothing is kept afterwards. */
export class SharedCalls<Result> {
  private readonly running = new Map<string, Promise<Result>>();

  run(key: string, call: () => Promise<Result>): Promise<Result> {
    const known = this.running.get(key);
    if (known) return known;
    const result = call().finally(() => this.running.get(key) === result && this.running.delete(key));
    this.running.set(key, result);
    return result;
  }

  /** Later callers start calls of their own. */
  clear(): void {
    this.running.clear();
  }
}
