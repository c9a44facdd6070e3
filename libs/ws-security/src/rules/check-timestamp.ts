import { checkCreated, checkExpires } from '#lib/trust';
import { ANY_NAMESPACE, parseDateTime, type XmlElement } from '#lib/xml';
import { invalidSecurity } from '../failures.js';
import type { Message } from '../message.js';

export interface Timestamp {
  readonly element: XmlElement;
  readonly created: number | undefined;
}

/** WS-Security 1.1 §10. Hand-made headers put it into the wrong namespace; it is checked there too. */
export function checkTimestamp({ security }: Message, skewSeconds: number): Timestamp | undefined {
  const element = security?.child(ANY_NAMESPACE, 'Timestamp');
  if (!element) return undefined;
  const [created, expires] = ['Created', 'Expires'].map((name) => {
    const text = element.child(ANY_NAMESPACE, name)?.value;
    return text === undefined ? undefined : parseDateTime(text, `The Timestamp's ${name}`);
  });
  if (created !== undefined) checkCreated("The Timestamp's Created", created, skewSeconds);
  if (expires !== undefined) checkExpires("The Timestamp's Expires", expires, skewSeconds);
  if (created !== undefined && expires !== undefined && expires < created)
    throw invalidSecurity('The Timestamp expires before it was created.');
  return { element, created };
}
