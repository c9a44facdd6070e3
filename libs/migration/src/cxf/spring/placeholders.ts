const INNERMOST = /\$\{([^${}:]+)(?::([^${}]*))?\}/g;
const MOST_NESTING = 10;

/** Fills `${name}` and `${name:default}`. One without a value stays as it is. */
export function fill(text: string, values: ReadonlyMap<string, string>): string {
  let filled = text.trim();
  for (let depth = 0; depth < MOST_NESTING && filled.length < 100_000; depth++)
    filled = filled.replace(INNERMOST, (whole, key: string, fallback?: string) => values.get(key) ?? fallback ?? whole);
  return filled;
}

/** The first placeholder or expression that is left in a text. */
export function unresolvedIn(text: string): string | undefined {
  return /\$\{[^${}]*\}|[$#]\{[^}]*\}?/.exec(text)?.[0];
}

export function cureFor(unresolved: string): string {
  return unresolved.startsWith('$')
    ? `${unresolved} has no value. Add its properties file to the command, or --define ${unresolved.slice(2, -1)}=VALUE.`
    : `${unresolved} is an expression that only Spring can evaluate. Write its value in its place, and import again.`;
}
