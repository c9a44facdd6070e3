import { isUtf8 } from 'node:buffer';
import { sidAsText } from '#lib/accounts';

/** An LDAP entry. Its attributes are by lower-case name, and their values in base64, which a cache can weigh. */
export interface Entry {
  readonly dn: string;
  readonly attributes: Readonly<Record<string, readonly string[]>>;
}

export type Syntax = 'text' | 'binary' | 'sid';

type Raw = Record<string, unknown>;

/** Active Directory gives at most 1,500 values at a time, and names their range (MS-ADTS §3.1.1.3.1.3.3). */
export async function readEntry(
  raw: Raw,
  read: (dn: string, attribute: string) => Promise<Raw | undefined>,
): Promise<Entry> {
  const dn = String(raw.dn);
  const attributes: Record<string, string[]> = Object.create(null);
  const pending = Object.entries(raw);
  for (const [description, given] of pending) {
    const values = [given].flat().filter(Buffer.isBuffer);
    const [, name = description, last] = /^([^;]+);range=\d+-(\d+|\*)$/i.exec(description) ?? [];
    if (values.length === 0) continue;
    (attributes[name.toLowerCase()] ??= []).push(...values.map((value) => value.toString('base64')));
    if (last === undefined || last === '*') continue;
    const more = await read(dn, `${name};range=${Number(last) + 1}-*`);
    if (!more) throw new Error('an entry was removed while it was read');
    pending.push(...Object.entries(more));
  }
  return { dn, attributes };
}

export function bytesOf({ attributes }: Entry, name: string): Buffer[] {
  return (attributes[name.toLowerCase()] ?? []).map((value) => Buffer.from(value, 'base64'));
}

/** As AD FS writes them: a SID as S-1-…, and other binary values in base64. */
export function valuesOf(entry: Entry, name: string, syntax: Syntax = 'text'): string[] {
  return (entry.attributes[name.toLowerCase()] ?? []).map((base64) => {
    if (syntax !== 'text') return (syntax === 'sid' && sidAsText(base64)) || base64;
    const bytes = Buffer.from(base64, 'base64');
    return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : base64;
  });
}
