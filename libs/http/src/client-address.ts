import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import type { AuditRecord } from '#lib/trust';
import type { HttpSettings } from './http-settings.js';

/** IIS and Azure forward an address with its port. A dual-stack listener shows IPv4 addresses as IPv6 ones. */
function plainAddress(text: string): string {
  const address = /^\[([^\]]+)\](?::\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
  return address.replace(/^::ffff:(?=[\d.]+$)/i, '').toLowerCase();
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');

/** Whether an address is one of these, or lies in one of these CIDR ranges. */
export function inRanges(ranges: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [network = '', bits] = range.split('/');
    if (bits === undefined) list.addAddress(network, familyOf(network));
    else list.addSubnet(network, Number(bits), familyOf(network));
  }
  return (address) => ranges.length > 0 && isIP(address) !== 0 && list.check(address, familyOf(address));
}

export function peerAddressOf({ socket }: IncomingMessage): string {
  return plainAddress(socket.remoteAddress ?? '');
}

export type Client = Pick<AuditRecord, 'clientAddress' | 'proxy'>;

const PROXY_HEADERS = ['X-Forwarded-For', 'Forwarded', 'X-Real-IP', 'X-MS-Proxy', 'X-MS-Forwarded-Client-IP'];

/** The last hop that is no trusted proxy. What stands before it in X-Forwarded-For is that hop's own word. */
export function clientOf(request: IncomingMessage, { isTrustedProxy, isIntranet }: HttpSettings): Client {
  let clientAddress = peerAddressOf(request);
  const behind = (reason: string, isOurs: boolean): Client => ({ clientAddress, proxy: { reason, isOurs } });
  const unlisted = (header: string): Client =>
    behind(`${clientAddress} sends ${header}, and is not in trustedProxies`, false);
  if (!isTrustedProxy(clientAddress)) {
    const header = PROXY_HEADERS.find((name) => request.headers[name.toLowerCase()] !== undefined);
    return header ? unlisted(header) : { clientAddress };
  }
  const hops = String(request.headers['x-forwarded-for'] ?? '').split(',');
  while (isTrustedProxy(clientAddress)) {
    const hop = hops.pop()?.trim();
    if (!hop) return behind(`the proxy ${clientAddress} names no client in X-Forwarded-For`, true);
    clientAddress = isIP(plainAddress(hop)) ? plainAddress(hop) : 'unknown';
  }
  if (clientAddress === 'unknown') return behind('X-Forwarded-For does not end in an IP address', true);
  // A hop outside is the client, as far as anybody here can tell.
  if (!isIntranet?.(clientAddress)) return { clientAddress };
  const namesAnother = (header: string): boolean =>
    String(request.headers[header.toLowerCase()] ?? '')
      .split(/[,;]/)
      .filter((part) => !/^\s*(by|host|proto)=/i.test(part))
      .map((part) => plainAddress(part.replace(/^\s*for=|["\s]/gi, '')))
      .some((it) => it !== '' && it !== clientAddress && !isTrustedProxy(it));
  const header = PROXY_HEADERS.find(namesAnother);
  return header ? unlisted(header) : { clientAddress };
}
