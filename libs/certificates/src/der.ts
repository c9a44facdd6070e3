/** One value of DER (X.690), as far as taking a structure apart needs it. */
export interface DerValue {
  readonly tag: number;
  readonly content: Buffer;
  readonly whole: Buffer;
}

/** The values that stand one after another in these bytes. Nothing, unless they fill them exactly. */
export function derValues(bytes: Buffer | undefined): DerValue[] {
  const values: DerValue[] = [];
  for (let at = 0; bytes && at < bytes.length;) {
    const [tag = 0, first = 0x80] = bytes.subarray(at, at + 2);
    const extra = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + extra;
    if (first === 0x80 || extra > 3 || start > bytes.length) return [];
    const end = start + (extra === 0 ? first : bytes.readUIntBE(at + 2, extra));
    if (end > bytes.length) return [];
    values.push({ tag, content: bytes.subarray(start, end), whole: bytes.subarray(at, end) });
    at = end;
  }
  return values;
}
