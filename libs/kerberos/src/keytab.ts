export interface KeytabEntry {
  /** Without its realm, as in HTTP/sts.example.org. */
  readonly service: string;
  readonly encryptionType: number;
  readonly key: Buffer;
}

const MAGIC = 0x0502;

function readEntry(bytes: Buffer): KeytabEntry {
  let at = 2;
  const counted = (): Buffer => bytes.subarray(at + 2, (at += 2 + bytes.readUInt16BE(at)));
  const [, ...components] = Array.from({ length: bytes.readUInt16BE(0) + 1 }, () => counted().toString());
  // The name's type, a time and the key's version come before the key's type.
  const encryptionType = bytes.readUInt16BE(at + 9);
  at += 11;
  return { service: components.join('/'), encryptionType, key: counted() };
}

/** MIT's file format, which ktpass and Heimdal write too. GSSAPI reads the file itself; this tells what is in it. */
export function readKeytab(file: Buffer): KeytabEntry[] {
  const entries: KeytabEntry[] = [];
  try {
    if (file.readUInt16BE(0) !== MAGIC) throw new RangeError();
    for (let at = 2, size = 1; at < file.length && size !== 0; at += 4 + Math.abs(size)) {
      size = file.readInt32BE(at);
      if (at + 4 + size > file.length) throw new RangeError();
      // A negative size is the hole that a removed entry has left.
      if (size > 0) entries.push(readEntry(file.subarray(at + 4, at + 4 + size)));
    }
  } catch {
    throw new Error('it is not a keytab. Copy it as a binary file, not as text or base64');
  }
  return entries;
}
