import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { XmlError } from './errors.js';

/** Decodes bytes that say what they are: by a byte-order mark, by UTF-16's zero bytes, or by being valid UTF-8. */
export function decodeUnicode(bytes: Buffer): string | undefined {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  if (!littleEndian && !bigEndian) return isUtf8(bytes) ? bytes.toString().replace(/^\uFEFF/, '') : undefined;
  try {
    return new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be', { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError('The text starts as UTF-16 but is not valid UTF-16. Use UTF-8.');
  }
}

// The WHATWG Encoding Standard reads these as Windows-1252; a Unicode label on other bytes is simply wrong.
const WESTERN_OR_WRONG = /^(iso[-_]?8859[-_]?1|latin-?1|(us-)?ascii|utf-?(8|16(le|be)?))$/i;

function decodeCodePage(bytes: Buffer, label: string): string {
  const iconv = createRequire(import.meta.url)('iconv-lite') as typeof Iconv;
  const encoding = WESTERN_OR_WRONG.test(label) ? 'windows-1252' : label;
  const text =
    iconv.encodingExists(encoding) && !/utf|ucs|base64|hex/i.test(encoding) ? iconv.decode(bytes, encoding) : undefined;
  if (text === undefined || text.includes('\uFFFD')) {
    throw new XmlError('The text is neither UTF-8 nor in a known encoding that it names. Use UTF-8.');
  }
  return text;
}

/** Turns a document into text. Labels are often wrong, so they count only where the bytes cannot speak. */
export function decodeXml(bytes: Buffer, charset?: string): string {
  const unicode = decodeUnicode(bytes);
  if (unicode !== undefined) return unicode;

  const content = bytes.subarray(bytes.toString('hex', 0, 3) === 'efbbbf' ? 3 : 0);
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)/.exec(content.toString('latin1', 0, 512))?.[1];
  const labels = [charset, declared].filter((label): label is string => label !== undefined && !/^utf/i.test(label));
  const [text = decodeCodePage(content, 'windows-1252'), other = text] = labels.map((label) =>
    decodeCodePage(content, label),
  );
  if (text !== other) {
    throw new XmlError('Content-Type and the XML declaration name different encodings. Make them agree, or use UTF-8.');
  }
  return text;
}
