import {
  canonicalize,
  encryptData,
  formatDateTime,
  parseXml,
  signParts,
  Tag,
  writeCanonical,
  writeXml,
  wsse11,
  wsu,
  xenc,
  type Content,
  type SignedPart,
} from '#lib/xml';
import type { Message } from './message.js';
import type { SecurityPolicy } from './policy.js';
import { replyKeys } from './reply-keys.js';
import type { Protection } from './rules/check-binding.js';

const TIMESTAMP_MILLISECONDS = 300_000;
const NO_LIMITS = { depth: Infinity, elements: Infinity, attributes: Infinity, namespaces: Infinity };

export interface Reply {
  readonly headers: readonly Tag[];
  /** The content of its Security header. */
  readonly security?: Content;
  readonly body: Tag;
}

export function writeTimestamp(): Tag {
  const now = Date.now();
  return wsu(
    'Timestamp',
    {},
    wsu('Created', {}, formatDateTime(now)),
    wsu('Expires', {}, formatDateTime(now + TIMESTAMP_MILLISECONDS)),
  );
}

function part(tag: Tag, id: string): SignedPart {
  return { id, canonical: writeCanonical(tag.set(wsu, 'Id', id)) };
}

function referenceList(ids: readonly string[]): Tag | false {
  return (
    ids.length > 0 &&
    xenc(
      'ReferenceList',
      {},
      ids.map((id) => xenc('DataReference', { URI: `#${id}` })),
    )
  );
}

/** Signs and encrypts a reply as its request was: the same order, algorithms and kind of keys. */
export async function protectReply(
  { headers, body }: Reply,
  message: Message,
  protection: Protection,
  policy: SecurityPolicy,
): Promise<Reply> {
  const { signing, encryption } = replyKeys(protection);
  const { cipher, wasSignedAsCiphertext: encryptsFirst } = protection.body;
  const encrypt = (content: Content, id: string, type: 'Element' | 'Content'): Tag =>
    encryptData(writeXml(content), { cipher, key: encryption.key.export(), type, id, keyInfo: encryption.reference });

  const bodyOf = (content: Content): Tag => new Tag(body.namespace, body.name, {}, [content]).set(wsu, 'Id', 'body');
  const encryptedBody = bodyOf(encrypt(body.content, 'body-content', 'Content'));
  // A token in the Body is ready-made text, and need not be in canonical form.
  const canonicalBody = encryptsFirst
    ? writeCanonical(encryptedBody)
    : canonicalize(parseXml(writeXml(bodyOf(body.content)), { limits: NO_LIMITS }));

  const timestamp = writeTimestamp();
  const confirmed = policy.signatureConfirmation ? message.signatures : [];
  const confirmations = confirmed.map(({ signature }) =>
    wsse11('SignatureConfirmation', { Value: signature.value.toString('base64') }),
  );
  const parts = [timestamp, ...headers, ...confirmations].map((tag, index) => part(tag, `part-${index}`));
  const { method, references } = protection.signature.signature;
  const signer = { key: signing.key, method, digest: references[0]?.hash, keyInfo: signing.reference };
  const signature = await signParts([...parts, { id: 'body', canonical: canonicalBody }], signer);

  // WS-SecurityPolicy §6.4: confirmations are encrypted whenever the signature is.
  const proofs = [...confirmations, signature];
  const hiddenIds = protection.signatureWasEncrypted ? proofs.map((_, index) => `proof-${index}`) : [];
  const sentProofs = proofs.map((proof, index) =>
    hiddenIds[index] ? encrypt(proof, hiddenIds[index], 'Element') : proof,
  );
  const steps = encryptsFirst
    ? [referenceList(hiddenIds), sentProofs, referenceList(['body-content'])]
    : [referenceList(['body-content', ...hiddenIds]), sentProofs];
  return { headers, body: encryptedBody, security: [timestamp, signing.token, encryption.token, steps] };
}
