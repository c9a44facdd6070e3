import { StsError } from '../model/errors.js';
import type { TrustRequest } from '../model/messages.js';
import type { RelyingParty } from '../model/relying-party.js';
import type { KeyPair } from '../model/settings.js';

export function signatureAlgorithmFor(
  party: RelyingParty,
  { certificate }: KeyPair,
): NonNullable<RelyingParty['signatureAlgorithm']> | 'ecdsa-sha256' {
  return party.signatureAlgorithm ?? (certificate.publicKey.asymmetricKeyType === 'ec' ? 'ecdsa-sha256' : 'rsa-sha256');
}

/** The operator chooses the algorithms. A caller who asks for others is told so, rather than ignored or obeyed. */
export function checkAlgorithms(request: TrustRequest, party: RelyingParty, key: KeyPair): void {
  const check = (setting: string, asked: string | undefined, used: string): void => {
    if (asked === undefined || asked === used) return;
    throw new StsError(
      'InvalidRequest',
      `The request asks for ${asked}, but this relying party gets ${used} (relyingParties: ${setting}).`,
    );
  };
  check('signatureAlgorithm', request.signatureAlgorithm, signatureAlgorithmFor(party, key));
  if (party.encrypt) check('encryptionAlgorithm', request.encryptionAlgorithm, party.encryptionAlgorithm);
}

/** For a token for whose party a key is wrapped. */
export function checkKeyWrap({ keyWrapAlgorithm = 'rsa-oaep-mgf1p' }: TrustRequest): void {
  if (keyWrapAlgorithm !== 'rsa-oaep-mgf1p')
    throw new StsError(
      'InvalidRequest',
      `The KeyWrapAlgorithm is ${keyWrapAlgorithm}, but keys are wrapped by rsa-oaep-mgf1p.`,
    );
}
