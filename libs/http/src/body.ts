import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { brotliDecompress, inflateRaw, unzip } from 'node:zlib';
import { excerpt, StsError } from '#lib/trust';

type Decompressor = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

// HTTP's "deflate" has a zlib header (RFC 9110 §8.4.1.2), but .NET's DeflateStream writes none.
const inflate: Decompressor = (bytes, options) => {
  const hasHeader = bytes.length > 1 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
  return promisify(hasHeader ? unzip : inflateRaw)(bytes, options);
};

const DECOMPRESSORS = new Map<string, Decompressor>([
  ['gzip', promisify(unzip)],
  ['x-gzip', promisify(unzip)],
  ['deflate', inflate],
  ['br', promisify(brotliDecompress)],
]);

/** The config of the STS's routes. They read their own bodies, also in an application that parses those of its own. */
export const STS_ROUTE = { isStsRoute: true } as const;

/** A limit, and the setting that raises it if there is one. */
type Limit = readonly [bytes: number, setting?: string];

function tooLarge([bytes, setting]: Limit): StsError {
  return new StsError('TooLarge', `The request body is larger than ${bytes} bytes${setting ? ` (${setting})` : ''}.`);
}

function collect(request: IncomingMessage, named: Limit): Promise<Buffer> {
  const [limit] = named;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const breakOff = (): void => reject(new StsError('InvalidRequest', 'The connection ended before the request did.'));
    if (request.destroyed) breakOff();
    if (Number(request.headers['content-length']) > limit) reject(tooLarge(named));
    // Past the limit the rest is read and dropped, so that the sender gets to see the refusal.
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) reject(tooLarge(named));
    });
    request.on('end', () => resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks)));
    request.on('error', breakOff);
  });
}

/** Reads a request's body and decompresses it, within the limit both before and after. */
export async function readBody(request: IncomingMessage, ...named: Limit): Promise<Buffer> {
  const bytes = await collect(request, named);
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const encoding = isGzip ? 'gzip' : request.headers['content-encoding']?.trim().toLowerCase();
  // Some clients put their charset into Content-Encoding.
  if (!encoding || encoding === 'identity' || encoding.startsWith('utf')) return bytes;
  const decompress = DECOMPRESSORS.get(encoding);
  if (!decompress) {
    throw new StsError(
      'InvalidRequest',
      `Content-Encoding "${excerpt(encoding, 40)}" is unknown. Use gzip, deflate, br or none.`,
    );
  }
  try {
    return await decompress(bytes, { maxOutputLength: named[0] });
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge(named);
    throw new StsError(
      'InvalidRequest',
      `The body is not valid ${encoding}. Compress it, or leave Content-Encoding out.`,
    );
  }
}

export function charsetOf(contentType: string = ''): string | undefined {
  return /;\s*charset\s*=\s*["']?([\w.-]+)/i.exec(contentType)?.[1];
}
