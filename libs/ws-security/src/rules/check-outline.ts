import { WSSE, XENC } from '#lib/xml';
import { invalidSecurity } from '../failures.js';
import type { Message } from '../message.js';
import type { SecurityPolicy } from '../policy.js';
import type { Timestamp } from './check-timestamp.js';

/** What can be seen without a key: whether the message is of the address's binding at all. */
export function checkOutline(
  { tokens, body }: Message,
  { binding }: SecurityPolicy,
  timestamp: Timestamp | undefined,
): void {
  const bodyIsEncrypted = body.elements[0]?.is(XENC, 'EncryptedData') ?? false;
  if (binding === 'transport') {
    if (
      bodyIsEncrypted ||
      tokens.some(
        (token) =>
          token.is(XENC, 'EncryptedData') || token.is(XENC, 'ReferenceList') || token.child(XENC, 'ReferenceList'),
      )
    ) {
      throw invalidSecurity(
        'This address takes no encrypted messages. Use one with the symmetric or the asymmetric binding.',
      );
    }
    return;
  }
  const missing = `This address has the ${binding} binding (see its WSDL), and the message lacks`;
  if (timestamp?.created === undefined) throw invalidSecurity(`${missing} a Timestamp with Created.`);
  if (!bodyIsEncrypted) throw invalidSecurity(`${missing} an encrypted Body.`);
  if (tokens.some((token) => token.is(WSSE, 'UsernameToken')))
    throw invalidSecurity(`${missing} encryption of its UsernameToken.`);
}
