import { isIPv6 } from 'node:net';

/** The unit that counts as one client. An IPv6 subscriber has a whole /64. */
export function networkOf(address: string): string {
  if (address.includes('.') || !isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  const prefix = groups.slice(0, 4).map((group) => parseInt(group, 16).toString(16));
  return `${prefix.join(':')}::/64`;
}
