import { selects } from '#lib/security-policy';
import { DS, WSSE, type XmlElement } from '#lib/xml';
import { isCertificateToken } from '../read-token.js';
import { takesIssuedToken } from './check-outline.js';
import { isAddressing, type Facts, type Rule } from './facts.js';

const isSigned = ({ signature }: Facts, node: XmlElement | undefined): boolean =>
  node !== undefined && (signature?.covered.includes(node) ?? false);

/** An issued token is signed by its issuer, and encrypted under a key of the issuer's. */
const isIssuedToken = ({ policy }: Facts, node: XmlElement): boolean =>
  node.localName === 'Assertion' && takesIssuedToken(policy);

const signedBody: Rule = (facts) =>
  (facts.policy.request.signed.body ? !isSigned(facts, facts.message.body) : !facts.signature) &&
  'the Body is not signed, or the message is not';

const encryptedBody: Rule = ({ policy, message }) =>
  policy.request.encrypted.body && !message.decryptionOf(message.body) && 'the Body is not encrypted';

const bindingsKey: Rule = ({ signature, message, policy: { binding, token, lenient } }) => {
  const root = signature?.root;
  const held = root?.kind === 'token' ? (root.token.format === 'context' ? 'context' : 'saml') : undefined;
  if (lenient && held === 'context') return false;
  if (token?.kind !== 'x509')
    return (
      (held !== token?.kind || root?.key.type !== 'secret') &&
      `the message is not signed with the secret of a ${token?.kind} token`
    );
  if (binding === 'symmetric') return root?.kind !== 'wrapped' && 'the message is not signed with the encrypted key';
  const isCallers = root?.kind === 'public' && root.certificate && root.key.asymmetricKeyType === 'rsa';
  return (
    (!isCallers || message.decryptions.some((it) => it.root.kind !== 'wrapped')) &&
    'the message is not signed with an RSA certificate and encrypted for ours'
  );
};

/** Anybody can wrap a key for us. Only one key throughout ties the password to the signature and to the reply. */
const oneSecret: Rule = (facts) =>
  facts.signature?.key.type === 'secret' &&
  facts.message.decryptions.some(({ root, node }) => root !== facts.signature?.root && !isIssuedToken(facts, node)) &&
  'the message is signed and encrypted with unrelated keys';

/** WS-SecurityPolicy §6.2. */
const signedTimestamp: Rule = (facts) =>
  facts.policy.timestamp && !isSigned(facts, facts.timestamp?.element) && 'the Timestamp is not signed with the Body';

const signedHeaders: Rule = (facts) => {
  const { message, policy } = facts;
  const isDemanded = (header: XmlElement): boolean =>
    header !== message.security &&
    (selects(policy.request.signed.headers, header.namespace, header.localName) ||
      (policy.lenient && isAddressing(header)));
  const header = message.headers.find((it) => isDemanded(it) && !isSigned(facts, it));
  return header && `${isAddressing(header) ? 'an addressing header' : 'a header'} is not signed`;
};

const encryptedHeaders: Rule = ({ message, policy }) =>
  message.headers.some(
    (it) =>
      it !== message.security &&
      selects(policy.request.encrypted.headers, it.namespace, it.localName) &&
      !message.decryptionOf(it),
  ) && 'a header is not encrypted';

const encryptedSignature: Rule = ({ policy, message, signature }) =>
  policy.encryptSignature &&
  !(signature && message.decryptionOf(signature.signature.element)) &&
  'the signature is not encrypted';

/** Unsigned plaintext could be a stranger's probe of somebody else's ciphertext, so only the policy can allow it. */
const signedPlaintexts: Rule = (facts) => {
  const { message, policy } = facts;
  const mayBeUnsigned = (node: XmlElement): boolean =>
    node.is(DS, 'Signature') ||
    isIssuedToken(facts, node) ||
    (node === message.body
      ? !policy.request.signed.body
      : node.parent === message.security
        ? policy.supporting.some(({ signed }) => !signed && !policy.lenient)
        : !policy.lenient && policy.request.encrypted.headers.length > 0);
  return (
    message.decryptions.some(({ node }) => !isSigned(facts, node) && !mayBeUnsigned(node)) &&
    'an encrypted part is not signed'
  );
};

/** With CBC, a sender who could tell any well-formed plaintext from a broken one could decrypt by trial. */
const expectedPlaintexts: Rule = ({ message, policy }) => {
  const isExpected = (node: XmlElement): boolean | undefined => {
    if (node === message.body) return node.elements[0]?.localName.startsWith('RequestSecurityToken');
    const isToken =
      node.is(DS, 'Signature') ||
      node.is(WSSE, 'UsernameToken') ||
      node.localName === 'Assertion' ||
      isCertificateToken(node);
    return isToken || isAddressing(node) || selects(policy.request.encrypted.headers, node.namespace, node.localName);
  };
  return !message.decryptions.every(({ node }) => isExpected(node)) && 'a plaintext is of an unexpected kind';
};

/** Operations may differ in what they sign. A Body that was signed for one must not make room for another's. */
const noOtherBody: Rule = ({ message }) =>
  message.signatures.some(({ covered }) =>
    covered.some((node) => node.localName === 'Body' && node !== message.body),
  ) && 'a signed Body was moved';

/** What every policy with message security demands. */
export const PROTECTION_RULES: readonly Rule[] = [
  signedBody,
  encryptedBody,
  bindingsKey,
  oneSecret,
  signedTimestamp,
  signedHeaders,
  encryptedHeaders,
  encryptedSignature,
  signedPlaintexts,
  expectedPlaintexts,
  noOtherBody,
];

const onlyIssuedTokens: Rule = (facts) =>
  !facts.message.decryptions.every(({ node }) => isIssuedToken(facts, node)) && 'a plaintext is no issued token';

/** Without message security, nothing is encrypted but by an issuer. */
export const TRANSPORT_RULES: readonly Rule[] = [onlyIssuedTokens];
