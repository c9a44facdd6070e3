import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { isCompactJwt, type OperationName } from '#lib/trust';
import {
  canonicalize,
  decodeXml,
  Markup,
  parseXml,
  vocabulary,
  XmlError,
  type Content,
  type XmlElement,
} from '#lib/xml';
import { isLoopback, reasonOf, UserError } from '#lib/settings';
import { readInput } from '../input-file.js';
import { printable } from '../output.js';
import { readPassword } from '../password.js';
import { readReply, type ReplyFacts } from '../read-reply.js';
import { writeRequest, type Order } from './write-request.js';

export interface TokenOptions extends Order {
  readonly json?: boolean;
  readonly ca?: string;
  readonly passwordStdin?: boolean;
  readonly allowPlainHttp?: boolean;
}

const TIMEOUT_MILLISECONDS = 60_000;

// Other issuers name XML Schema's types in values, where canonical form would drop the prefix.
const standalone = (token: XmlElement): string => canonicalize(token, ['xs', 'xsd']);

function textOf(element: XmlElement): string {
  if (element.elements.length > 0) return standalone(element);
  return element.localName === 'BinarySecurityToken' && !isCompactJwt(element.value)
    ? element.bytes.toString()
    : element.value;
}

async function readTarget(file: string): Promise<Content> {
  const text = decodeXml(await readInput(file)).trim();
  return text.startsWith('<') ? new Markup(standalone(parseXml(text))) : vocabulary('', '')('TokenWrapper', {}, text);
}

async function post({ url, ca }: TokenOptions, body: string): Promise<ReplyFacts> {
  const headers = { 'content-type': 'application/soap+xml; charset=utf-8' };
  const options = {
    method: 'POST',
    headers,
    ca: ca && (await readInput(ca)),
    signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
  };
  const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, options).end(body);
  const [response] = (await once(request, 'response').catch((error: unknown) => {
    throw new UserError(`${url} cannot be reached: ${reasonOf(error) || (error as NodeJS.ErrnoException).code}.`);
  })) as [IncomingMessage];
  try {
    return readReply(parseXml(decodeXml(await buffer(response))));
  } catch (error) {
    throw error instanceof XmlError
      ? new UserError(
          `${url} answers HTTP ${response.statusCode} without SOAP. Is it a WS-Trust address, such as /sts?`,
        )
      : error;
  }
}

function summary({ valid, reason = '', cancelled }: ReplyFacts): string {
  if (cancelled) return 'cancelled';
  if (valid === undefined) throw new UserError('The reply holds no token and no status.');
  return `${valid ? 'valid' : 'invalid'}: ${printable(reason)}`;
}

export async function token(operation: OperationName, file: string | undefined, options: TokenOptions): Promise<void> {
  const { protocol, hostname } = new URL(options.url);
  if (protocol === 'http:' && !isLoopback(hostname) && !options.allowPlainHttp) {
    throw new UserError('The password would cross the network in clear. Use https, or --allow-plain-http.');
  }
  const target = file === undefined ? undefined : await readTarget(file);
  const password = await readPassword(`The password of ${options.user}`, 'STS_PASSWORD', options.passwordStdin);
  const reply = await post(options, writeRequest(operation, options, password, target));
  const issued = reply.token && textOf(reply.token);
  if (reply.fault || reply.valid === false) process.exitCode = 1;
  if (options.json) return console.log(JSON.stringify({ ...reply, token: issued }, null, 2));
  if (reply.fault)
    return console.error(
      printable(`${reply.fault.code}: ${reply.fault.reason} (request ${reply.fault.requestId ?? 'without an id'})`),
    );
  console.log(issued ?? summary(reply));
}
