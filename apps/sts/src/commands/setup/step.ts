/** One thing that setup wants to be true. It has an action if it is not true yet. */
export interface Step {
  readonly what: string;
  readonly action?: () => Promise<unknown>;
  /** The action changes a thing that exists. */
  readonly isChange?: boolean;
}

export function unless(isDone: unknown, what: string, action: () => Promise<unknown>): Step {
  return isDone ? { what } : { what, action };
}
