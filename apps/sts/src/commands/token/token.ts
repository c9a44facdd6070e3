import { UserError } from '#lib/settings';
import { isCompactJwt, type OperationName } from '#lib/trust';
import { canonicalize, decodeXml, Markup, parseXml, vocabulary, type Content, type XmlElement } from '#lib/xml';
import { readInput } from '../input-file.js';
import { printable } from '../output.js';
import { readPassword } from '../password.js';
import type { ReplyFacts } from '../read-reply.js';
import { checkNotInClear, post, type Connection } from './post.js';
import { writeRequest, type Order } from './write-request.js';

export interface TokenOptions extends Order, Connection {
  readonly json?: boolean;
  readonly passwordStdin?: boolean;
}

const REFUSED_LOGIN = `Every refused login gets this fault. The STS's log has the cause under that request id.
If the password is right and the user is new, Keycloak most likely says "Account is not fully set up": the password is
temporary, or Email, First name or Last name is empty. keycloak-sts doctor names such users, and the cure.`;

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

function summary({ valid, reason = '', cancelled }: ReplyFacts): string {
  if (cancelled) return 'cancelled';
  if (valid === undefined) throw new UserError('The reply holds no token and no status.');
  return `${valid ? 'valid' : 'invalid'}: ${printable(reason)}`;
}

export async function token(operation: OperationName, file: string | undefined, options: TokenOptions): Promise<void> {
  checkNotInClear(options.url, options);
  const target = file === undefined ? undefined : await readTarget(file);
  const password = await readPassword(`The password of ${options.user}`, 'STS_PASSWORD', options.passwordStdin);
  const reply = await post(
    options.url,
    options,
    writeRequest(operation, { ...options, keyType: 'bearer' }, password, target),
  );
  const issued = reply.token && textOf(reply.token);
  if (reply.fault || reply.valid === false) process.exitCode = 1;
  if (options.json) return console.log(JSON.stringify({ ...reply, token: issued }, null, 2));
  if (!reply.fault) return console.log(issued ?? summary(reply));
  const { code, reason, requestId } = reply.fault;
  console.error(printable(`${code}: ${reason} (request ${requestId ?? 'without an id'})`));
  if (requestId && code?.endsWith('FailedAuthentication')) console.error(REFUSED_LOGIN);
}
