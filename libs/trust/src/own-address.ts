import type { TrustSettings } from './model/settings.js';

function comparable(address: string): string {
  if (!URL.canParse(address)) return address;
  const { protocol, host, pathname } = new URL(address);
  const sameHost = host.replace(/^(localhost|\[::1\])(?=:|$)/, '127.0.0.1');
  return `${protocol}//${sameHost}${pathname.toLowerCase().replace(/\/$/, '')}`;
}

export function isSameAddress(left: string, right: string): boolean {
  return comparable(left) === comparable(right);
}

/** Whether an audience means this STS: its issuer name, its public address, or the address that was called. */
export function isOwnAddress(address: string, { issuer, publicUrl }: TrustSettings, calledPath: string): boolean {
  return address === issuer || isSameAddress(address, publicUrl) || isSameAddress(address, publicUrl + calledPath);
}

/** Whether an audience could mean this STS at some endpoint. */
export function isBelowOwnAddress(address: string, publicUrl: string): boolean {
  return `${comparable(address)}/`.startsWith(`${comparable(publicUrl)}/`);
}
