import type { NamedUser, PresentedToken, RequestValues } from '#lib/trust';
import { readNamedUser, type References } from '#lib/ws-security';
import type { XmlElement } from '#lib/xml';

/** A password takes the request's values to its PasswordValidator. */
export function withValues<Token extends PresentedToken | NamedUser>(
  token: Token,
  requestValues: RequestValues | undefined,
): Token {
  return requestValues && token.format === 'password' ? { ...token, requestValues } : token;
}

/** What OnBehalfOf or ActAs holds. */
export function userIn(holder: XmlElement, references: References): PresentedToken | NamedUser {
  const [element, another] = holder.elements;
  return (element && !another && readNamedUser(element)) || references.tokenIn(holder);
}
