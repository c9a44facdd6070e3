import { MULTIPLE_FACTORS, type AuthenticationMethod } from '#lib/trust';

/** In a realm with passkeys, Keycloak's password form takes either, and does not tell which. */
export const PASSWORD_OR_PASSKEY = 'pwd-or-passkey';

/** RFC 8176's word for each of Keycloak's authenticators. A token's amr has those that the realm's flow is labelled with. */
export const STEP_LABELS: ReadonlyMap<string, string> = new Map([
  ['auth-username-password-form', 'pwd'],
  ['auth-password-form', 'pwd'],
  ['auth-spnego', 'wia'],
  ['auth-otp-form', 'otp'],
  ['auth-recovery-authn-code-form', 'otp'],
  ['webauthn-authenticator', 'hwk'],
  ['webauthn-authenticator-passwordless', 'hwk'],
]);

const FIRST_FACTORS = ['pwd', 'pin', 'wia', PASSWORD_OR_PASSKEY];
const SECOND_FACTORS = ['otp', 'hwk', 'swk', 'sms', 'sc'];

export const hasFirstFactor = (amr: unknown): boolean =>
  Array.isArray(amr) && FIRST_FACTORS.some((step) => amr.includes(step));

/** Says no more than the ID token proves. */
export function methodOf(amr: unknown, acr: unknown): AuthenticationMethod {
  const did = (...steps: string[]): boolean => Array.isArray(amr) && steps.some((step) => amr.includes(step));
  if (acr === MULTIPLE_FACTORS || did('mfa') || (hasFirstFactor(amr) && did(...SECOND_FACTORS))) return 'multifactor';
  return did('pwd') ? 'password' : did('wia') ? 'kerberos' : 'token';
}
