/** Compiles a pattern that must match the whole text. RE2 runs in linear time, so no pattern can be made slow. */
export async function compilePattern(pattern: string): Promise<(text: string) => boolean> {
  const { RE2JS } = await import('re2js');
  const compiled = RE2JS.compile(pattern);
  return (text) => compiled.testExact(text);
}
