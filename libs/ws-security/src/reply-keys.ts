import { createSecretKey, randomBytes, type KeyObject } from 'node:crypto';
import {
  encryptKey,
  referenceByIdentifier,
  referenceByThumbprint,
  referenceByUri,
  vocabulary,
  WSC_13,
  WSS11,
  wsse11,
  wsu,
  type Tag,
} from '#lib/xml';
import { deriveKey } from './derived-key.js';
import type { MessageKey } from './message.js';
import type { Protection } from './rules/check-binding.js';

export interface ReplyKey {
  readonly key: KeyObject;
  readonly reference: Tag;
  /** What the Security header must hold for the reference to lead anywhere. */
  readonly token?: Tag;
}

const ENCRYPTED_KEY = `${WSS11}#EncryptedKey`;

function referenceToSecret({ root, derivedIn = WSC_13 }: MessageKey): Tag {
  if (root.kind === 'wrapped')
    return referenceByIdentifier(root.sha1, `${ENCRYPTED_KEY}SHA1`).set(wsse11, 'TokenType', ENCRYPTED_KEY);
  if (root.kind === 'token' && root.token.format === 'context')
    return referenceByUri(root.token.identifier, `${derivedIn}/sct`);
  throw new Error('The request has no secret to answer with.');
}

/** The request's secret itself or, if the request derived its key, one that is derived afresh. */
function fromSecret(used: MessageKey, id: string): ReplyKey {
  const { derivedIn, root, key } = used;
  if (derivedIn === undefined) return { key, reference: referenceToSecret(used) };
  const wsc = vocabulary('wsc', derivedIn);
  const nonce = randomBytes(16);
  const length = key.symmetricKeySize ?? 32;
  const content = [
    referenceToSecret(used),
    wsc('Offset', {}, '0'),
    wsc('Length', {}, String(length)),
    wsc('Nonce', {}, nonce.toString('base64')),
  ];
  return {
    key: deriveKey(root.key, nonce, length),
    reference: referenceByUri(`#${id}`, `${derivedIn}/dk`),
    token: wsc('DerivedKeyToken', {}, content).set(wsu, 'Id', id),
  };
}

export function replyKeys({ signature, body }: Protection): {
  readonly signing: ReplyKey;
  readonly encryption: ReplyKey;
} {
  const caller = signature.root.kind === 'public' ? signature.root.certificate : undefined;
  if (!caller || body.root.kind !== 'wrapped')
    return { signing: fromSecret(signature, 'signing-key'), encryption: fromSecret(body, 'encryption-key') };
  // The caller knows us by the certificate that it encrypted for, so that one signs.
  const { privateKey, certificate } = body.root.recipient;
  const secret = randomBytes(body.cipher.keyBytes);
  return {
    signing: { key: privateKey, reference: referenceByThumbprint(certificate) },
    encryption: {
      key: createSecretKey(secret),
      reference: referenceByUri('#encryption-key', ENCRYPTED_KEY).set(wsse11, 'TokenType', ENCRYPTED_KEY),
      token: encryptKey(secret, caller.publicKey, referenceByThumbprint(caller), 'encryption-key'),
    },
  };
}
