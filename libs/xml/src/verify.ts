import { createHmac, hash, timingSafeEqual, verify, type KeyObject } from 'node:crypto';
import { canonicalize } from './canonicalize.js';
import { canonicalizeInclusive } from './canonicalize-inclusive.js';
import { XmlSecurityError } from './errors.js';
import type { IdIndex } from './id-index.js';
import type { Prefixes, Signature, SignatureReference } from './signature.js';
import type { XmlElement } from './tree.js';

const MIN_RSA_BITS = 2048;

function sameBytes(left: Buffer, right: Buffer): boolean {
  return left.length === right.length && timingSafeEqual(left, right);
}

function canonicalForm(element: XmlElement, prefixes: Prefixes, root?: XmlElement, omit?: XmlElement): string {
  return prefixes === 'all' ? canonicalizeInclusive(element, root, omit) : canonicalize(element, prefixes, omit);
}

export function canonicalSignedInfo({ signedInfo, prefixes, root }: Signature): string {
  return canonicalForm(signedInfo, prefixes, root);
}

/** Whether this key signed the SignedInfo. The key decides the algorithm's kind, never the message. */
export function isSignedBy(signature: Signature, key: KeyObject): boolean {
  const { method, value } = signature;
  if ((key.asymmetricKeyType ?? key.type) !== method.keyType) return false;
  if ((key.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS) return false;
  const data = Buffer.from(canonicalSignedInfo(signature));
  if (method.keyType === 'secret') return sameBytes(createHmac(method.hash, key).update(data).digest(), value);
  return verify(method.hash, data, { key, dsaEncoding: 'ieee-p1363' }, value);
}

function isWithin(element: XmlElement | undefined, ancestor: XmlElement): boolean {
  return element !== undefined && (element === ancestor || isWithin(element.parent, ancestor));
}

/** WS-Security 1.1 §8.3: the token's apex always declares the default namespace, if need be as empty. */
function canonicalToken(token: XmlElement, prefixes: readonly string[]): string {
  const canonical = canonicalize(token, [...prefixes, '#default']);
  const start = `<${token.tagName}`;
  return canonical.startsWith(`${start} xmlns="`) ? canonical : `${start} xmlns=""${canonical.slice(start.length)}`;
}

function isChanged(element: XmlElement, reference: SignatureReference, signature: Signature): boolean {
  const { viaToken, prefixes, enveloped, digest } = reference;
  const canonical =
    viaToken && prefixes !== 'all'
      ? canonicalToken(element, prefixes)
      : canonicalForm(element, prefixes, signature.root, enveloped ? signature.element : undefined);
  return !sameBytes(hash(reference.hash, canonical, 'buffer'), digest);
}

/**
 * Checks every digest and returns the very nodes that are covered. Call it once `isSignedBy` holds.
 * `formsOf` gives the ways in which the token that a SecurityTokenReference names may have been written.
 */
export function verifyReferences(
  signature: Signature,
  ids: IdIndex,
  formsOf?: (reference: XmlElement) => XmlElement[],
): XmlElement[] {
  const covered: XmlElement[] = [];
  for (const reference of signature.references) {
    const named = ids.resolve(reference.uri);
    const forms = reference.viaToken ? formsOf?.(named) : [named];
    if (!forms) throw new XmlSecurityError('the STR transform is for messages only');
    // With no overlap, a signature costs at most one pass over the document.
    if (covered.some((other) => forms.some((element) => isWithin(element, other) || isWithin(other, element)))) {
      throw new XmlSecurityError('two references of a signature overlap');
    }
    const element = forms.find((it) => !isChanged(it, reference, signature));
    if (!element) throw new XmlSecurityError('a signed element was changed after it was signed');
    covered.push(element);
  }
  return covered;
}
