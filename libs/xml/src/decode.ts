import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { XmlError } from './errors.js';

const NOT_UTF16 = 'The text starts as UTF-16 but is not valid UTF-16. Use UTF-8.';
const UNKNOWN_ENCODING = 'The text is neither UTF-8 nor in a known encoding that it names. Use UTF-8.';

function utf16Of([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : undefined;
}

/** Decodes bytes that say what they are: by a byte-order mark, by UTF-16's zero bytes, or by being valid UTF-8. */
export function decodeUnicode(bytes: Buffer): string | undefined {
  const utf16 = utf16Of(bytes);
  if (!utf16) return isUtf8(bytes) ? bytes.toString().replace(/^\uFEFF/, '') : undefined;
  try {
    return new TextDecoder(utf16, { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError(NOT_UTF16);
  }
}

// The WHATWG Encoding Standard reads these as Windows-1252; a Unicode label on other bytes is simply wrong.
const WESTERN_OR_WRONG = /^(iso[-_]?8859[-_]?1|latin-?1|(us-)?ascii|utf-?(8|16(le|be)?))$/i;

/** Takes a document piece by piece, and then nothing for its end. */
type Decoder = (bytes?: Buffer) => string;

function codePageDecoder(label: string = 'windows-1252'): Decoder {
  const iconv = createRequire(import.meta.url)('iconv-lite') as typeof Iconv;
  const encoding = WESTERN_OR_WRONG.test(label) ? 'windows-1252' : label;
  if (!iconv.encodingExists(encoding) || /utf|ucs|base64|hex/i.test(encoding)) throw new XmlError(UNKNOWN_ENCODING);
  const decoder = iconv.getDecoder(encoding);
  return (bytes) => {
    const text = (bytes ? decoder.write(bytes) : decoder.end()) ?? '';
    if (text.includes('\uFFFD')) throw new XmlError(UNKNOWN_ENCODING);
    return text;
  };
}

function decodeCodePage(bytes: Buffer, label?: string): string {
  const decode = codePageDecoder(label);
  return decode(bytes) + decode();
}

const withoutMark = (bytes: Buffer): Buffer => bytes.subarray(bytes.toString('hex', 0, 3) === 'efbbbf' ? 3 : 0);

function codePagesOf(content: Buffer, charset?: string): string[] {
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)/.exec(content.toString('latin1', 0, 512))?.[1];
  return [charset, declared].filter((label): label is string => label !== undefined && !/^utf/i.test(label));
}

/** Turns a document into text. Labels are often wrong, so they count only where the bytes cannot speak. */
export function decodeXml(bytes: Buffer, charset?: string): string {
  const unicode = decodeUnicode(bytes);
  if (unicode !== undefined) return unicode;

  const content = withoutMark(bytes);
  const [text = decodeCodePage(content), other = text] = codePagesOf(content, charset).map((label) =>
    decodeCodePage(content, label),
  );
  if (text !== other) {
    throw new XmlError('Content-Type and the XML declaration name different encodings. Make them agree, or use UTF-8.');
  }
  return text;
}

function unicodeDecoder(encoding: string): Decoder {
  const decoder = new TextDecoder(encoding, { fatal: true });
  return (bytes) => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw new XmlError(encoding === 'utf-8' ? UNKNOWN_ENCODING : NOT_UTF16);
    }
  };
}

async function isAllUtf8(pieces: AsyncIterable<Buffer>): Promise<boolean> {
  const decode = unicodeDecoder('utf-8');
  try {
    for await (const piece of pieces) decode(piece);
    decode();
    return true;
  } catch (error) {
    if (error instanceof XmlError) return false;
    throw error;
  }
}

/** As `decodeXml`, for a document that is too large to hold. Each call of `read` starts at its first byte. */
export async function* decodeXmlStream(read: () => AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decode: Decoder | undefined;
  for await (let piece of read()) {
    if (!decode) {
      const unicode = utf16Of(piece) ?? ((await isAllUtf8(read())) ? 'utf-8' : undefined);
      piece = withoutMark(piece);
      decode = unicode ? unicodeDecoder(unicode) : codePageDecoder(codePagesOf(piece)[0]);
    }
    yield decode(piece);
  }
  if (decode) yield decode();
}
