import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { Agent, get as getHttps } from 'node:https';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createSecureContext } from 'node:tls';
import { createGunzip } from 'node:zlib';
import { systemCas } from '#lib/certificates';

const MAX_BYTES = 256 * 1024 * 1024;
const MAX_REDIRECTS = 5;
const MAX_SECONDS = 300;
const SILENT_SECONDS = 30;
const LOOPBACK = /^(localhost|127\.\d+\.\d+\.\d+|\[::1\])$/;
const ACCEPT = 'application/samlmetadata+xml, application/xml;q=0.9, */*;q=0.1';

export interface DownloadOptions {
  /** That of the document which the caller has. */
  readonly etag?: string;
  /** For all of it, with the redirects. */
  readonly seconds?: number;
  readonly signal?: AbortSignal;
}

export function problemOfUrl({ protocol, hostname }: URL): string | undefined {
  const isSafe = protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname));
  return isSafe ? undefined : 'expected an https URL; plain http is for loopback only';
}

let agent: Agent | undefined;

async function get(url: URL, etag: string | undefined, signal: AbortSignal): Promise<IncomingMessage> {
  const headers = { accept: ACCEPT, 'accept-encoding': 'gzip', 'user-agent': 'keycloak-sts' };
  const options = { headers: etag ? { ...headers, 'if-none-match': etag } : headers, signal };
  const request =
    url.protocol === 'https:'
      ? getHttps(url, {
          ...options,
          agent: (agent ??= new Agent({ secureContext: createSecureContext({ ca: systemCas() }) })),
        })
      : getHttp(url, { ...options, agent: false });
  request.setTimeout(SILENT_SECONDS * 1000, () =>
    request.destroy(new Error(`the site is silent for ${SILENT_SECONDS} s`)),
  );
  // Once there is a response, it reports the errors.
  request.on('error', () => undefined);
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  return response;
}

async function follow(first: URL, etag: string | undefined, signal: AbortSignal): Promise<IncomingMessage> {
  for (let [url, redirects] = [first, 0]; redirects <= MAX_REDIRECTS; redirects++) {
    const problem = problemOfUrl(url);
    if (problem) throw new Error(`it leads to ${url.protocol}//${url.host}: ${problem}`);
    const response = await get(url, etag, signal);
    const { location } = response.headers;
    if (!location || ![301, 302, 303, 307, 308].includes(response.statusCode ?? 0)) return response;
    response.destroy();
    const next = new URL(location, url);
    if (url.protocol === 'https:' && next.protocol !== 'https:') throw new Error('the site redirects away from https');
    url = next;
  }
  throw new Error(`the site redirects more than ${MAX_REDIRECTS} times`);
}

async function* withinLimit(pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const piece of pieces) {
    bytes += piece.length;
    if (bytes > MAX_BYTES) throw new Error(`it is larger than ${MAX_BYTES / 1024 / 1024} MiB`);
    yield piece;
  }
}

function explain(error: NodeJS.ErrnoException): Error {
  if (error.code === 'ECONNRESET') return new Error('the site broke the connection off');
  // A host with several addresses fails with an AggregateError, which has no message.
  return error.message ? error : new Error(`the site cannot be reached (${error.code})`);
}

/** Writes the document to a new file. Gives nothing if it still has that ETag. No error quotes a URL's credentials. */
export async function download(
  url: URL,
  file: string,
  { etag, seconds = MAX_SECONDS, signal: stopped }: DownloadOptions = {},
): Promise<{ etag?: string } | undefined> {
  const deadline = AbortSignal.timeout(Math.ceil(seconds * 1000));
  const signal = stopped ? AbortSignal.any([stopped, deadline]) : deadline;
  let response: IncomingMessage | undefined;
  try {
    response = await follow(url, etag, signal);
    const { statusCode, headers } = response;
    if (statusCode === 304 && etag) return undefined;
    if (statusCode !== 200) throw new Error(`the site answers with HTTP ${statusCode}`);
    const unpack = /gzip/i.test(headers['content-encoding'] ?? '') ? createGunzip() : new PassThrough();
    await pipeline(response, unpack, withinLimit, createWriteStream(file, { flags: 'wx', mode: 0o600, flush: true }), {
      signal,
    });
    return { etag: headers.etag };
  } catch (error) {
    throw deadline.aborted ? new Error(`it did not arrive within ${Math.ceil(seconds)} s`) : explain(error as Error);
  } finally {
    response?.destroy();
  }
}
