import { excerpt, StsError } from '#lib/trust';
import type { XmlElement } from '#lib/xml';

type Handling =
  'honoured' | 'ignored' | { readonly refused: string; readonly unless?: (element: XmlElement) => boolean };

const isFalse = ({ elements, childNodes: [text] }: XmlElement): boolean =>
  elements.length === 0 && text?.nodeType === 3 && ['false', '0'].includes(text.data.trim());

function each(names: string, handling: Handling): [string, Handling][] {
  return names.split(' ').map((name) => [name, handling]);
}

/**
 * Every child of RequestSecurityToken in WS-Trust 1.3, 1.4 and 2005/02, WS-Federation 1.2 and Information Card 1.0.
 * One is ignored only if that cannot weaken what the caller gets. docs/messages.md has the same table.
 */
export const CHILDREN: ReadonlyMap<string, Handling> = new Map([
  ...each(
    'RequestType TokenType AppliesTo Participants Claims Lifetime Renewing SecondaryParameters OnBehalfOf ActAs',
    'honoured',
  ),
  ...each(
    'ValidateTarget RenewTarget CancelTarget Base KeyType KeySize Entropy ComputedKeyAlgorithm UseKey',
    'honoured',
  ),
  ...each('SignatureAlgorithm EncryptionAlgorithm KeyWrapAlgorithm CanonicalizationAlgorithm', 'honoured'),
  ...each(
    'SignWith EncryptWith AuthenticationType AllowPostdating Delegatable Policy PolicyReference Issuer',
    'ignored',
  ),
  ...each('AdditionalContext FederationID InformationCardReference RequestDisplayToken ClientPseudonym', 'ignored'),
  ['Forwardable', { refused: 'a token cannot be kept from being passed on', unless: (element) => !isFalse(element) }],
  ['DelegateTo', { refused: 'a token cannot be made for another holder; that holder may use OnBehalfOf or ActAs' }],
  ['Encryption', { refused: "a token is encrypted for its relying party's certificate alone" }],
  ['ProofEncryption', { refused: 'a proof key is protected by the binding alone' }],
  ...each('BinaryExchange SignChallenge SignChallengeResponse InteractiveChallenge InteractiveChallengeResponse', {
    refused: 'there is no negotiation in messages; Kerberos goes by HTTP Negotiate',
  }),
  ...each('RequestKET KeyExchangeToken', { refused: 'no key exchange token is issued' }),
  ...each('Supporting IssuedTokens', { refused: 'tokens count in the Security header only' }),
  ...each('RequestPseudonym RequestProofToken ReferenceToken', {
    refused: 'there is no pseudonym or attribute service',
  }),
  ['Freshness', { refused: 'a login may be as old as keycloak.loginCacheSeconds, or as the token that stands for it' }],
]);

const TARGETS = ['ValidateTarget', 'RenewTarget', 'CancelTarget'];
/** SecondaryParameters repeat a relying party's policy (WS-Trust 1.3 §3.1), which has no tokens or keys of the caller. */
const NEVER_SECONDARY = [...TARGETS, 'OnBehalfOf', 'ActAs', 'Base', 'Entropy', 'UseKey', 'SecondaryParameters'];

function checkNotRefused(element: XmlElement): void {
  const handling = CHILDREN.get(element.localName);
  if (typeof handling === 'object' && !handling.unless?.(element))
    throw new StsError('BadRequest', `${element.localName} is not supported: ${handling.refused}.`);
}

/** `operation` is spelled as in a RequestType. */
export function checkChildren(elements: readonly XmlElement[], operation: string): void {
  for (const element of elements) {
    const { localName } = element;
    if (!CHILDREN.has(localName)) {
      const accepted = [...CHILDREN].filter(([, it]) => it === 'honoured').map(([name]) => name);
      throw new StsError(
        'BadRequest',
        `The element ${excerpt(localName, 80)} is not understood. Accepted: ${accepted.join(', ')}.`,
      );
    }
    if (TARGETS.includes(localName) && localName !== `${operation}Target`)
      throw new StsError('InvalidRequest', `${localName} does not go with the RequestType ${operation}.`);
    checkNotRefused(element);
  }
}

export function checkSecondaryChildren(elements: readonly XmlElement[]): void {
  for (const element of elements) {
    if (NEVER_SECONDARY.includes(element.localName))
      throw new StsError(
        'InvalidRequest',
        `${element.localName} does not count in SecondaryParameters. Put it into the request itself.`,
      );
    checkNotRefused(element);
  }
}
