import { StsError } from '#lib/trust';

export function invalidSecurity(message: string): StsError {
  return new StsError('InvalidSecurity', message);
}

/** The one answer to every failure of a signature, a key, a ciphertext, its padding or the parse after it. */
export function failedCheck(detail: string): StsError {
  return new StsError('FailedCheck', 'The signature or the decryption was invalid.', detail);
}
