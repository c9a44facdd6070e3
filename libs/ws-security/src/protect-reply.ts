import { selects, type Selection } from '#lib/security-policy';
import type { KeyPair } from '#lib/trust';
import {
  canonicalize,
  CIPHERS,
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
import { encryptionKey, SIGNING_KEY_ID, signingKey, type ReplyKey } from './reply-keys.js';
import type { Facts } from './rules/facts.js';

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

/** WS-Security 1.1 §8.5.1: a request without a signature is confirmed too, by an element without a value. */
function confirmationsOf({ policy, message: { signatures } }: Facts): Tag[] {
  if (!policy.signatureConfirmation) return [];
  const values =
    signatures.length > 0 ? signatures.map(({ signature }) => signature.value.toString('base64')) : [undefined];
  return values.map((Value, index) =>
    wsse11('SignatureConfirmation', { Value }).set(wsu, 'Id', `confirmation-${index}`),
  );
}

function laidOut({ policy }: Facts, timestamp: Tag | undefined, rest: Content): Content {
  return policy.layout === 'LaxTsLast' ? [rest, timestamp] : [timestamp, rest];
}

const isIn = ({ headers }: Selection, { namespace, name }: Tag): boolean => selects(headers, namespace.uri, name);

/**
 * Protects a reply as the policy says, and no more. Where a policy leaves the choice, as of the algorithms and the kind
 * of keys, the reply follows its request. `ours` signs under the asymmetric binding, unless the caller encrypted for another.
 */
export async function protectReply(
  { headers, body }: Reply,
  facts: Facts,
  wantsTimestamp: boolean,
  ours: KeyPair | undefined,
): Promise<Reply> {
  const { policy, message, signature: theirs } = facts;
  const timestamp = (policy.lenient ? wantsTimestamp : policy.timestamp) ? writeTimestamp() : undefined;
  const confirmations = confirmationsOf(facts);
  if (!theirs)
    return {
      headers,
      body,
      security: timestamp || confirmations.length > 0 ? laidOut(facts, timestamp, confirmations) : undefined,
    };

  const { signed, encrypted } = policy.reply;
  const theirBody = message.decryptionOf(message.body);
  const cipher = theirBody?.cipher ?? policy.suite?.cipher ?? CIPHERS['aes256-cbc'];
  const encryptsFirst = policy.lenient ? theirBody?.wasSignedAsCiphertext : policy.encryptBeforeSigning;
  const hidesProofs = policy.lenient ? message.decryptionOf(theirs.signature.element) : policy.encryptSignature;
  const signing = signingKey(theirs, theirBody?.root.kind === 'wrapped' ? theirBody.root.recipient : ours, policy);
  let encryption: ReplyKey | undefined;
  const encrypt = (content: Content, ids: string[], id: string, type: 'Element' | 'Content' = 'Element'): Tag => {
    encryption ??= encryptionKey(theirs, theirBody, cipher, policy);
    ids.push(id);
    return encryptData(writeXml(content), {
      cipher,
      key: encryption.key.export(),
      type,
      id,
      keyInfo: encryption.reference,
    });
  };

  const [partIds, proofIds]: [string[], string[]] = [[], []];
  const parts = timestamp ? [part(timestamp, 'timestamp')] : [];
  const sentHeaders = headers.map((header, index) => {
    const hide = (): Tag =>
      isIn(encrypted, header) ? wsse11('EncryptedHeader', {}, encrypt(header, partIds, `header-${index}`)) : header;
    const early = encryptsFirst ? hide() : undefined;
    if (policy.lenient || isIn(signed, header)) parts.push(part(early ?? header, `part-${index}`));
    return early ?? hide();
  });
  const bodyOf = (content: Content): Tag => new Tag(body.namespace, body.name, {}, [content]).set(wsu, 'Id', 'body');
  const sentBody = bodyOf(encrypted.body ? encrypt(body.content, partIds, 'body-content', 'Content') : body.content);
  if (signed.body) {
    // A token in the Body is ready-made text, and need not be in canonical form.
    const canonical =
      encryptsFirst && encrypted.body
        ? writeCanonical(sentBody)
        : canonicalize(parseXml(writeXml(bodyOf(body.content)), { limits: NO_LIMITS }));
    parts.push({ id: 'body', canonical });
  }
  parts.push(...confirmations.map((tag, index) => ({ id: `confirmation-${index}`, canonical: writeCanonical(tag) })));
  if (policy.protectTokens && signing.token)
    parts.push({ id: SIGNING_KEY_ID, canonical: writeCanonical(signing.token) });

  const { method, references } = theirs.signature;
  const signer = {
    key: signing.key,
    method,
    digest: policy.lenient || !policy.allowSha1 ? references[0]?.hash : policy.suite?.digest,
    keyInfo: signing.reference,
  };
  const proofs = parts.length > 0 ? [...confirmations, await signParts(parts, signer)] : [];
  // WS-SecurityPolicy §6.4: confirmations are encrypted whenever the signature is.
  const sentProofs = hidesProofs ? proofs.map((proof, index) => encrypt(proof, proofIds, `proof-${index}`)) : proofs;
  const steps = encryptsFirst
    ? [referenceList(proofIds), sentProofs, referenceList(partIds)]
    : [referenceList([...partIds, ...proofIds]), sentProofs];
  return {
    headers: sentHeaders,
    body: sentBody,
    security: laidOut(facts, timestamp, [signing.token, encryption?.token, steps]),
  };
}
