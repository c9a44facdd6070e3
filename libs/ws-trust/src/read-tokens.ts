import {
  CONTEXT_PREFIXES,
  isReceiptShaped,
  StsError,
  type NamedUser,
  type PresentedToken,
  type RequestValues,
} from '#lib/trust';
import { readNamedUser, type References } from '#lib/ws-security';
import { WSSE, type XmlElement } from '#lib/xml';

/** A password takes the request's values to its PasswordValidator. */
export function withValues<Token extends PresentedToken | NamedUser>(
  token: Token,
  requestValues: RequestValues | undefined,
): Token {
  return requestValues && token.format === 'password' ? { ...token, requestValues } : token;
}

/** The references that `referenceTo` writes. Rampart cancels by a Reference to the bare id, whatever it was given. */
function ownReferenceIn({ elements: [reference] }: XmlElement): PresentedToken | undefined {
  const [child, another] = reference?.is(WSSE, 'SecurityTokenReference') ? reference.elements : [];
  if (!child || another) return undefined;
  const uri = child.is(WSSE, 'Reference')
    ? child.attribute('URI')
    : child.is(WSSE, 'KeyIdentifier')
      ? child.value
      : undefined;
  const id = uri?.trim().replace(/^#/, '') ?? '';
  const { elementId, identifier } = CONTEXT_PREFIXES;
  if (id.startsWith(elementId)) return { format: 'context', identifier: identifier + id.slice(elementId.length) };
  return isReceiptShaped(id) ? { format: 'reference', id } : undefined;
}

/** The token to validate, renew or cancel. A reference to a token that the message carries stands for that one. */
export function targetIn(holder: XmlElement, references: References): PresentedToken {
  try {
    return references.tokenIn(holder);
  } catch (error) {
    const own = error instanceof StsError && error.code === 'RequestFailed' ? ownReferenceIn(holder) : undefined;
    if (own) return own;
    throw error;
  }
}

/** What OnBehalfOf or ActAs holds. */
export function userIn(holder: XmlElement, references: References): PresentedToken | NamedUser {
  const [element, another] = holder.elements;
  return (element && !another && readNamedUser(element)) || references.tokenIn(holder);
}
