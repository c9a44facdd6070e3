import {
  CONTEXT_PREFIXES,
  isReceiptShaped,
  StsError,
  type NamedUser,
  type OperationName,
  type PresentedToken,
  type RequestValues,
  type TrustRequest,
} from '#lib/trust';
import { readNamedUser, type References } from '#lib/ws-security';
import { WSSE, type XmlElement } from '#lib/xml';
import type { Fields } from './fields.js';
import { OPERATION_NAMES } from './trust-version.js';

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
function targetIn(holder: XmlElement, references: References): PresentedToken {
  try {
    return references.tokenIn(holder);
  } catch (error) {
    const own = error instanceof StsError && error.code === 'RequestFailed' ? ownReferenceIn(holder) : undefined;
    if (own) return own;
    throw error;
  }
}

/** What OnBehalfOf or ActAs holds. */
function userIn(holder: XmlElement, references: References): PresentedToken | NamedUser {
  const [element, another] = holder.elements;
  return (element && !another && readNamedUser(element)) || references.tokenIn(holder);
}

export function readTokens(
  fields: Fields,
  operation: OperationName,
  references: References,
  values: RequestValues | undefined,
): Pick<TrustRequest, 'target' | 'base' | 'onBehalfOf' | 'actAs'> {
  const base = fields.element('Base');
  // Clients of WS-Trust 2005/02, which has no ValidateTarget, name the token in Base.
  const target = operation === 'issue' ? undefined : (fields.element(`${OPERATION_NAMES[operation]}Target`) ?? base);
  const [onBehalfOf, actAs] = [fields.element('OnBehalfOf'), fields.element('ActAs')];
  return {
    target: target && withValues(targetIn(target, references), values),
    base: base && base !== target ? withValues(references.tokenIn(base), values) : undefined,
    onBehalfOf: onBehalfOf && withValues(userIn(onBehalfOf, references), values),
    actAs: actAs && withValues(userIn(actAs, references), values),
  };
}
