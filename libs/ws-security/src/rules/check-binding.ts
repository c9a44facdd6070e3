import { DS, WSSE, XmlSecurityError, type XmlElement } from '#lib/xml';
import type { Decryption, Message, VerifiedSignature } from '../message.js';
import type { SecurityPolicy } from '../policy.js';

/** How a request under a binding was protected. The reply is protected in the same way. */
export interface Protection {
  readonly signature: VerifiedSignature;
  readonly body: Decryption;
  readonly signatureWasEncrypted: boolean;
}

interface Facts extends Protection {
  readonly message: Message;
  readonly policy: SecurityPolicy;
  readonly timestamp: XmlElement | undefined;
}

/** Returns what is wrong, for the log. */
type Rule = (facts: Facts) => string | false;

const isAddressing = ({ namespace }: XmlElement): boolean => namespace.endsWith('/addressing');

const signedTimestamp: Rule = ({ signature, timestamp }) =>
  !(timestamp && signature.covered.includes(timestamp)) && 'the Timestamp is not signed with the Body';

const signedAddressing: Rule = ({ signature, message }) =>
  message.headers.some((header) => isAddressing(header) && !signature.covered.includes(header)) &&
  'an addressing header is not signed';

const encryptedSignature: Rule = ({ policy, signatureWasEncrypted }) =>
  policy.encryptSignature && !signatureWasEncrypted && 'the signature is not encrypted';

/** Unsigned plaintext could be a stranger's probe of somebody else's ciphertext. */
const signedPlaintexts: Rule = ({ signature, message }) =>
  message.decryptions.some(
    ({ node }) => !signature.covered.includes(node) && !message.signatures.some((it) => it.signature.element === node),
  ) && 'an encrypted part is not signed';

/** With CBC, a sender who could tell any well-formed plaintext from a broken one could decrypt by trial. */
const expectedPlaintexts: Rule = ({ message }) =>
  message.decryptions.some(({ node }) =>
    node === message.body
      ? !node.elements[0]?.localName.startsWith('RequestSecurityToken')
      : !(
          node.is(DS, 'Signature') ||
          node.is(WSSE, 'UsernameToken') ||
          node.localName === 'Assertion' ||
          isAddressing(node)
        ),
  ) && 'a plaintext is of an unexpected kind';

/** Anybody can wrap a key for us. Only one key throughout ties the password to the signature and to the reply. */
const oneSecret: Rule = ({ signature, message }) =>
  signature.key.type === 'secret' &&
  message.decryptions.some(({ root }) => root !== signature.root) &&
  'the message is signed and encrypted with unrelated keys';

const bindingsKey: Rule = ({ signature: { root }, body, policy }) => {
  if (root.kind === 'token') return root.token.format !== 'context' && 'a SAML token protects the message';
  if (policy.binding === 'symmetric')
    return root.kind !== 'wrapped' && 'the message is not signed with the encrypted key';
  const isAsymmetric =
    root.kind === 'public' && root.certificate && root.key.asymmetricKeyType === 'rsa' && body.root.kind === 'wrapped';
  return !isAsymmetric && 'the message is not signed with an RSA certificate and encrypted for ours';
};

const RULES: readonly Rule[] = [
  bindingsKey,
  oneSecret,
  signedTimestamp,
  signedAddressing,
  encryptedSignature,
  signedPlaintexts,
  expectedPlaintexts,
];

/** Checks the policy on the very nodes that are then used: this Body, this Timestamp, these headers. */
export function checkBinding(message: Message, policy: SecurityPolicy, timestamp: XmlElement | undefined): Protection {
  const signature = message.signatureOver(message.body);
  const body = message.decryptionOf(message.body);
  if (!signature || !body) throw new XmlSecurityError('the Body is not both signed and encrypted');
  const protection = {
    signature,
    body,
    signatureWasEncrypted: message.decryptionOf(signature.signature.element) !== undefined,
  };
  for (const rule of RULES) {
    const problem = rule({ ...protection, message, policy, timestamp });
    if (problem) throw new XmlSecurityError(problem);
  }
  return protection;
}
