import type { DirectoryStatus } from '#lib/accounts';
import { unavailable } from '#lib/trust';
import { valuesOf, type Entry } from './entry.js';

const COMPUTED_FLAGS = 'msDS-User-Account-Control-Computed';
export const PASSWORD_EXPIRY = 'msDS-UserPasswordExpiryTimeComputed';
const LOGON_LIMITS = ['logonHours', 'userWorkstations'];
export const STATUS_ATTRIBUTES = [
  'userAccountControl',
  'accountExpires',
  'pwdLastSet',
  COMPUTED_FLAGS,
  PASSWORD_EXPIRY,
  ...LOGON_LIMITS,
];

// MS-ADTS §2.2.16.
const DISABLED = 0x2;
const LOCKED = 0x10;
const LOCKED_OR_PASSWORD_EXPIRED = 0x10 | 0x80_0000;
const MILLISECONDS_FROM_1601 = 11_644_473_600_000;
// A domain controller accepts the previous password for 5 or for 60 minutes after a change.
const OLD_PASSWORD_MINUTES = [5, 60];

/** A FILETIME in milliseconds since 1970. Both 0 and the greatest value stand for "never". */
export function timeOf(entry: Entry, name: string): number | undefined {
  const [ticks = '0'] = valuesOf(entry, name);
  return ticks === '0' || ticks === '9223372036854775807' ? undefined : Number(ticks) / 10_000 - MILLISECONDS_FROM_1601;
}

/** A lockout refuses a password, and leaves the account's tokens valid: any stranger can cause one. */
export function statusOf(entry: Entry, setting: string): DirectoryStatus {
  const [flags] = valuesOf(entry, 'userAccountControl');
  // Every account has both.
  const missing = ['userAccountControl', 'accountExpires'].find((name) => valuesOf(entry, name).length === 0);
  if (missing)
    throw unavailable(`${setting} does not show ${missing}: its server is a global catalog, or bindDn may not read it`);
  if (Number(flags) & DISABLED || (timeOf(entry, 'accountExpires') ?? Infinity) <= Date.now())
    return { isActive: false };

  const [computed] = valuesOf(entry, COMPUTED_FLAGS);
  const setAt = timeOf(entry, 'pwdLastSet');
  const isLimited = LOGON_LIMITS.some((name) => valuesOf(entry, name, 'binary').some((it) => it !== '/'.repeat(28)));
  if (computed === undefined || Number(computed) & LOCKED_OR_PASSWORD_EXPIRED || !setAt || isLimited)
    return { isActive: true, isLocked: computed === undefined ? undefined : (Number(computed) & LOCKED) !== 0 };
  // The password that was accepted may have been the previous one, so it is checked again when that ends.
  const periods = OLD_PASSWORD_MINUTES.filter((minutes) => Date.now() > setAt + minutes * 60_000);
  const names = ['sAMAccountName', 'userPrincipalName', 'cn', 'mail', 'pwdLastSet', 'tokenGroups'];
  return {
    isActive: true,
    isLocked: false,
    fingerprint: JSON.stringify([flags, periods, names.map((name) => valuesOf(entry, name, 'binary'))]),
  };
}
