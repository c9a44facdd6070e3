import { inflateRawSync } from 'node:zlib';
import { isCompactJwt } from '#lib/trust';
import { decodeXml } from '#lib/xml';
import { UserError } from '#lib/settings';

const MAX_INFLATED_BYTES = 16 * 1024 * 1024;

export interface Capture {
  /** XML, or a JWT. */
  readonly text: string;
  /** From the request line, if HTTP was captured too. */
  readonly path?: string;
}

const isReadable = (text: string): boolean => /^<[?\w!]/.test(text) || isCompactJwt(text);

function attempt(read: () => Buffer): string {
  try {
    return decodeXml(read()).trim();
  } catch {
    return '';
  }
}

/** Takes off what captures come in: HTTP headers, URL encoding, base64 and deflate. */
export function unwrap(bytes: Buffer): Capture {
  const whole = decodeXml(bytes).trim();
  const [head = '', path] = /^(?:POST (\S+) )?HTTP\/[^]*?\r?\n\r?\n/.exec(whole) ?? [];
  const text = whole
    .slice(head.length)
    .trim()
    .replace(/^Bearer /, '');
  const decoded = (): Buffer => Buffer.from(decodeURIComponent(text), 'base64');
  const readable = [
    text,
    attempt(decoded),
    attempt(() => inflateRawSync(decoded(), { maxOutputLength: MAX_INFLATED_BYTES })),
  ].find(isReadable);
  if (readable === undefined) throw new UserError('The file holds neither XML nor a JWT, in clear or in base64.');
  return { text: readable, path };
}
