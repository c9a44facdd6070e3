const INNERMOST = /\$\{([^${}:]+)(?::([^${}]*))?\}/g;
/** Maven's other delimiter. It counts only as a whole value, since a password may hold two at signs. */
const OF_BUILD = /^@([\w.-]+)@$/;
const MOST_NESTING = 10;

/** Fills `${name}` and `${name:default}`. One without a value stays as it is. `defaulted` gets those that took their default. */
export function fill(text: string, values: ReadonlyMap<string, string>, defaulted?: Set<string>): string {
  let filled = text.trim().replace(OF_BUILD, (whole, key: string) => values.get(key) ?? whole);
  for (let depth = 0; depth < MOST_NESTING && filled.length < 100_000; depth++)
    filled = filled.replace(INNERMOST, (whole, key: string, fallback?: string) => {
      if (fallback !== undefined && !values.has(key)) defaulted?.add(key);
      return values.get(key) ?? fallback ?? whole;
    });
  return filled;
}

/** The first placeholder or expression that is left in a text. */
export function unresolvedIn(text: string): string | undefined {
  return (/\$\{[^${}]*\}|[$#]\{[^}]*\}?/.exec(text) ?? OF_BUILD.exec(text))?.[0];
}

export function cureFor(unresolved: string): string {
  return unresolved.startsWith('#')
    ? `${unresolved} is an expression that only Spring can evaluate. Write its value in its place, and import again.`
    : `${unresolved} has no value. Add its properties file to the command, or --define ${unresolved.replace(/^(\$\{|@)|[}@]$/g, '')}=VALUE.`;
}
