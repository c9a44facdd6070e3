export interface CommonOptions {
  readonly config?: string;
  readonly json?: boolean;
}

/** Text from a token or a server must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function print({ json }: CommonOptions, value: object, lines: readonly string[]): void {
  console.log(json ? JSON.stringify(value, null, 2) : lines.map(printable).join('\n'));
}
