import type { X509Certificate } from 'node:crypto';
import {
  DS,
  isSignedBy,
  readSignature,
  streamXml,
  usesSha1,
  type SignatureReference,
  type XmlElement,
  type XmlEvents,
} from '#lib/xml';
import { Subtree } from './subtree.js';

const isRootSignature = (element: XmlElement): boolean =>
  element.is(DS, 'Signature') && element.parent !== undefined && !element.parent.parent;

async function findSignature(read: () => AsyncIterable<Buffer>): Promise<XmlElement | undefined> {
  let tree: Subtree | undefined;
  let found: XmlElement | undefined;
  const events: XmlEvents = {
    open(element) {
      if (tree) tree.open(element);
      else if (!found && isRootSignature(element)) tree = new Subtree(element);
    },
    close(element) {
      if (element === tree?.root) [found, tree] = [element, undefined];
    },
    text: (data, parent) => tree?.text(data, parent),
    instruction: () => undefined,
  };
  await streamXml(read, events, () => found !== undefined);
  return found;
}

/** What one of the signers has signed of the whole document. The digest is yet to be checked. SAML metadata §3.1. */
export async function signedReference(
  read: () => AsyncIterable<Buffer>,
  signers: readonly X509Certificate[],
): Promise<SignatureReference> {
  const element = await findSignature(read);
  if (!element) throw new Error('its root element is not signed, which metadataCertificate demands');
  const signature = readSignature(element, true);
  if (usesSha1(signature)) throw new Error('it is signed with SHA-1, which is not accepted');
  if (!signers.some(({ publicKey }) => isSignedBy(signature, publicKey)))
    throw new Error('no certificate in metadataCertificate made its signature');
  const [reference, another] = signature.references;
  const id = element.parent?.attribute('ID');
  if (another || !reference?.enveloped || !(reference.uri === '' || (id && reference.uri === `#${id}`)))
    throw new Error('its signature must have one reference, an enveloped one to the root element');
  return reference;
}

/** XML Signature §6.6.4. All listeners get the same events, so nothing is read that was not digested. */
export function withoutSignature(listeners: readonly XmlEvents[]): XmlEvents {
  let signature: XmlElement | undefined;
  let active = listeners;
  return {
    open(element) {
      if (!signature && isRootSignature(element)) [signature, active] = [element, []];
      for (const listener of active) listener.open(element);
    },
    close(element) {
      for (const listener of active) listener.close(element);
      if (element === signature) active = listeners;
    },
    text: (data, parent) => active.forEach((listener) => listener.text(data, parent)),
    instruction: (target, body, parent) => active.forEach((listener) => listener.instruction(target, body, parent)),
  };
}
