import { hasMessageSecurity, type Policy } from '#lib/security-policy';
import type { PresentedToken } from '#lib/trust';
import { DS, type XmlElement } from '#lib/xml';
import type { Message, VerifiedSignature } from '../message.js';
import type { Timestamp } from './check-timestamp.js';

/** What came with a message, outside it. */
export interface Transport {
  /** TLS ends here, or at a proxy that the settings vouch for. */
  readonly isSecure: boolean;
  readonly authorization?: PresentedToken;
  readonly tlsCertificate?: PresentedToken & { readonly format: 'certificate' };
  readonly isThisAddress: (address: string) => boolean;
}

/** A message whose header has been processed, and the alternative that it is held to. */
export interface Facts {
  readonly message: Message;
  readonly policy: Policy;
  readonly transport: Transport;
  readonly timestamp: Timestamp | undefined;
  /** What was wrong for each alternative before anything was decrypted. */
  readonly outline: ReadonlyMap<Policy, string | false>;
  /** Under message security: the signature that the binding's key made. */
  readonly signature: VerifiedSignature | undefined;
}

/** Returns what is wrong. Every rule looks at the very nodes that are then used. */
export type Rule = (facts: Facts) => string | false | undefined;

export const isAddressing = ({ namespace }: XmlElement): boolean => namespace.endsWith('/addressing');

export function messageSignatureOf(message: Message, policy: Policy): VerifiedSignature | undefined {
  if (!hasMessageSecurity(policy)) return undefined;
  const own = message.signatures.filter(({ covered }) => !covered.some((node) => node.is(DS, 'Signature')));
  return own.find(({ covered }) => covered.includes(message.body)) ?? own[0];
}
