import type { NamedUser, PresentedToken } from '#lib/trust';
import { readNamedUser, type References } from '#lib/ws-security';
import type { XmlElement } from '#lib/xml';

/** What OnBehalfOf or ActAs holds. */
export function userIn(holder: XmlElement, references: References): PresentedToken | NamedUser {
  const [element, another] = holder.elements;
  return (element && !another && readNamedUser(element)) || references.tokenIn(holder);
}
