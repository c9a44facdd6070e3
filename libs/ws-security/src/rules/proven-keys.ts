import type { PresentedToken } from '#lib/trust';
import type { Message, VerifiedSignature } from '../message.js';
import type { Timestamp } from './check-timestamp.js';

/** A key counts as held if it signed this message's Timestamp or Body, or endorsed a signature that did. */
export function provingSignatures(
  message: Message,
  timestamp: Timestamp | undefined,
  credential: PresentedToken,
): VerifiedSignature[] {
  const dated = timestamp?.created === undefined ? undefined : timestamp.element;
  // For a caller by SAML the proof is the only secret. With no time in it, it could be sent again once it is forgotten.
  const proofs = credential.format === 'xml' ? [dated] : [timestamp?.element, message.body];
  const direct = message.signatures.filter(({ covered }) => covered.some((node) => proofs.includes(node)));
  const endorsing = message.signatures.filter(({ covered }) =>
    direct.some(({ signature }) => covered.includes(signature.element)),
  );
  return [...direct, ...endorsing];
}
