import type { X509Certificate } from 'node:crypto';
import { StsError } from '../model/errors.js';
import type { RelyingParty } from '../model/relying-party.js';

/** The certificate to encrypt for. `purpose` says what needs it. */
export function certificateOf({ certificate }: RelyingParty, purpose: string): X509Certificate {
  if (certificate) return certificate;
  throw new StsError(
    'RequestFailed',
    `${purpose} needs the relying party's certificate. Set its certificate under relyingParties, or noAudience.certificate if no listed party is meant.`,
  );
}
