/** Active Directory keeps a GUID's first three fields little-endian, and Keycloak shows it as UUID text. */
export function guidAsBase64(text: string): string | undefined {
  if (/^[A-Za-z\d+/]{22}==$/.test(text)) return text;
  if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return undefined;
  const bytes = Buffer.from(text.replaceAll('-', ''), 'hex');
  for (const [start, end] of [
    [0, 4],
    [4, 6],
    [6, 8],
  ])
    bytes.subarray(start, end).reverse();
  return bytes.toString('base64');
}

export function guidAsText(bytes: Buffer): string {
  const hex = (start: number, end: number): string => Buffer.from(bytes.subarray(start, end)).reverse().toString('hex');
  return [hex(0, 4), hex(4, 6), hex(6, 8), bytes.toString('hex', 8, 10), bytes.toString('hex', 10)].join('-');
}

/** MS-DTYP §2.4.2. Keycloak's LDAP mappers keep a binary attribute in base64. */
export function sidAsText(value: string): string | undefined {
  if (/^S-1(-\d+)+$/i.test(value)) return value.toUpperCase();
  const bytes = Buffer.from(value, 'base64');
  const [revision, count = 0] = bytes;
  if (revision !== 1 || bytes.length !== 8 + 4 * count) return undefined;
  return [
    'S',
    1,
    bytes.readUIntBE(2, 6),
    ...Array.from({ length: count }, (_, index) => bytes.readUInt32LE(8 + 4 * index)),
  ].join('-');
}

export function sidAsBase64(sid: string): string {
  const [authority = 0, ...parts] = sid.split('-').slice(2).map(Number);
  const bytes = Buffer.alloc(8 + 4 * parts.length);
  bytes.set([1, parts.length]);
  bytes.writeUIntBE(authority % 2 ** 48, 2, 6);
  for (const [index, part] of parts.entries()) bytes.writeUInt32LE(part >>> 0, 8 + 4 * index);
  return bytes.toString('base64');
}

/** The entry at the top of a domain. */
export function namingContextOf(dnsName: string): string {
  return `DC=${dnsName.replaceAll('.', ',DC=')}`;
}

/** corp.example.org for a name that ends in DC=corp,DC=example,DC=org. */
export function dnsNameIn(distinguishedName: string): string | undefined {
  return /(?:(?:^|(?<!\\),)\s*dc=[^,]+)+$/i
    .exec(distinguishedName)?.[0]
    .match(/(?<=dc=)[^,]+/gi)
    ?.map((label) => label.trim())
    .join('.');
}
