import type { Draft } from '../draft.js';
import { quoted } from './command.js';
import type { Scope } from './known-beans.js';

const CLOSED: Readonly<Record<Scope, string>> = {
  parties: 'every relying party is disabled',
  endpoint: 'its endpoint is left out',
  validate: 'Validate is off',
  exchange: 'Validate gives no new token',
  renew: 'Renew is off',
  cancel: 'Cancel is off',
  delegation: 'OnBehalfOf and ActAs are off',
};

/** A part of the old STS that may restrict access, and that no setting stands for. */
export interface Gap {
  /** What --ignore calls it. */
  readonly key: string;
  readonly name: string;
  /** What is wrong, and how to mend it. */
  readonly reasons: readonly string[];
}

/** Reports each part once, and decides whether it closes what it might guard. */
export class Gaps {
  private readonly entries = new Map<string, { gap: Gap; scopes: Set<Scope> }>();
  private readonly differences = new Map<string, Set<string>>();

  constructor(private readonly ignored: readonly string[]) {}

  /** Returns whether the scope must stay closed. */
  closes(scope: Scope, gap: Gap): boolean {
    const entry = this.entries.get(gap.name) ?? { gap, scopes: new Set() };
    this.entries.set(gap.name, entry);
    entry.scopes.add(scope);
    return !this.ignores(gap.key);
  }

  get closesParties(): boolean {
    return [...this.entries.values()].some(({ gap, scopes }) => scopes.has('parties') && !this.ignores(gap.key));
  }

  private ignores(key: string): boolean {
    return this.ignored.includes(key);
  }

  /** For a part that keeps nobody out. */
  differs(name: string, step: string): void {
    this.differences.set(name, (this.differences.get(name) ?? new Set<string>()).add(step));
  }

  /** For when there is nothing to write. */
  get summary(): string {
    return [...this.entries.values()].map(({ gap }) => `\n${gap.name}: ${gap.reasons.join(' ')}`).join('');
  }

  reportTo(draft: Draft): void {
    for (const { gap, scopes } of this.entries.values()) {
      const closed = [...scopes].map((scope) => CLOSED[scope]).join(', and ');
      if (this.ignores(gap.key)) draft.report(gap.name, 'ignored', ...gap.reasons);
      else
        draft.report(
          gap.name,
          'left out',
          ...gap.reasons,
          `It may restrict access, so ${closed}.`,
          `If it restricts nobody, or you have put its check elsewhere, import again with --ignore ${quoted(gap.key)}`,
        );
    }
    for (const [name, steps] of this.differences) if (!this.entries.has(name)) draft.report(name, 'changed', ...steps);
  }
}
