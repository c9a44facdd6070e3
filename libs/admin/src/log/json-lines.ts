type Fields = Readonly<Record<string, unknown>>;

const lengthOf = (value: unknown): number => (typeof value === 'string' ? Buffer.byteLength(JSON.stringify(value)) : 0);

/** The fields as a line of JSON. If that is too long, the rest of its longest texts follows in lines that are `continued`. */
export function jsonLines(fields: Fields, maxBytes: number): string {
  const line = `${JSON.stringify(fields)}\n`;
  if (Buffer.byteLength(line) <= maxBytes) return line;
  const [name, value] = Object.entries(fields).reduce((one, other) =>
    lengthOf(other[1]) > lengthOf(one[1]) ? other : one,
  );
  const text = String(value);
  const middle = Math.floor(text.length / 2);
  // At a space, so that a token's id stays whole.
  const space = text.lastIndexOf(' ', middle);
  const [first, rest] =
    space > 0 ? [text.slice(0, space), text.slice(space + 1)] : [text.slice(0, middle), text.slice(middle)];
  const { level, time, requestId } = fields;
  return (
    jsonLines({ ...fields, [name]: first }, maxBytes) +
    jsonLines({ level, time, requestId, continued: true, [name]: rest }, maxBytes)
  );
}
