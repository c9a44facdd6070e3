import { StsError } from '#lib/trust';
import type { XmlElement } from '#lib/xml';

const XOP = 'http://www.w3.org/2004/08/xop/include';
const MAX_PARTS = 64;

export interface MimePart {
  readonly id: string | undefined;
  readonly contentType: string | undefined;
  readonly bytes: Buffer;
}

function broken(problem: string): StsError {
  return new StsError('InvalidRequest', `The MTOM message cannot be read: ${problem}.`);
}

function parameterOf(contentType: string, name: string): string | undefined {
  const [, quoted, bare] = new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^;\\s]+))`, 'i').exec(contentType) ?? [];
  return quoted ?? bare;
}

const withoutBrackets = (id: string | undefined): string | undefined => id?.replace(/^<|>$/g, '');

function readPart(text: string): MimePart {
  const gap = /\r?\n\r?\n/.exec(text);
  if (!gap) throw broken('a part has no blank line after its headers');
  const lines = text
    .slice(0, gap.index)
    .replace(/\r?\n[ \t]/g, ' ')
    .split('\n');
  const header = (name: string): string | undefined =>
    lines
      .find((line) => line.toLowerCase().startsWith(`${name}:`))
      ?.slice(name.length + 1)
      .trim();
  const encoding = header('content-transfer-encoding')?.toLowerCase() ?? 'binary';
  if (!['binary', '8bit', '7bit', 'base64'].includes(encoding))
    throw broken('Content-Transfer-Encoding must be binary, 8bit, 7bit or base64');
  const bytes = Buffer.from(text.slice(gap.index + gap[0].length), encoding === 'base64' ? 'base64' : 'latin1');
  return { id: withoutBrackets(header('content-id')), contentType: header('content-type'), bytes };
}

/** The parts of a multipart/related body (RFC 2387), the envelope first. Nothing for any other body. */
export function readMultipart(bytes: Buffer, contentType: string = ''): [MimePart, ...MimePart[]] | undefined {
  if (!/^\s*multipart\/related/i.test(contentType)) return undefined;
  const boundary = parameterOf(contentType, 'boundary');
  if (!boundary) throw broken('its Content-Type names no boundary');
  const [, ...pieces] = `\n${bytes.toString('latin1')}`.split(`\n--${boundary}`, MAX_PARTS + 2);
  if (!pieces.pop()?.startsWith('--')) throw broken(`it has no closing boundary, or more than ${MAX_PARTS} parts`);
  const parts = pieces.map((piece) => readPart(piece.startsWith('\r') ? piece.replace(/\r$/, '') : piece));
  if (new Set(parts.map(({ id }) => id)).size < parts.length) throw broken('two parts have the same Content-ID');
  const start = withoutBrackets(parameterOf(contentType, 'start'));
  const root = start === undefined ? parts[0] : parts.find(({ id }) => id === start);
  if (!root) throw broken('no part is the one that start names');
  return [root, ...parts.filter((part) => part !== root)];
}

/** XOP §3.2. A part is included once at most, so that a small message cannot unfold into a large one. */
export function includeParts(root: XmlElement, parts: readonly MimePart[]): XmlElement {
  const unused = new Map(parts.map(({ id, bytes }) => [`cid:${id}`, bytes]));
  for (const include of root.subtree().filter((element) => element.is(XOP, 'Include'))) {
    const href = (include.attribute('href') ?? '').replace(/%([\da-f]{2})/gi, (_, hex: string) =>
      String.fromCharCode(parseInt(hex, 16)),
    );
    const bytes = unused.get(href);
    if (!bytes || !include.parent || include.parent.elements.length > 1)
      throw broken('an xop:Include must stand alone, and name an unused part of this message');
    unused.delete(href);
    include.parent.childNodes = [{ nodeType: 3, data: bytes.toString('base64') }];
  }
  return root;
}
