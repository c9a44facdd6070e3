import type { KeyObject } from 'node:crypto';
import type { XmlElement } from '#lib/xml';
import type { Message } from '../message.js';

/** A key counts as held if it signed this message's Timestamp or Body, or endorsed a signature that did. */
export function provenKeys(message: Message, timestamp: XmlElement | undefined): KeyObject[] {
  const direct = message.signatures.filter(({ covered }) =>
    covered.some((node) => node === timestamp || node === message.body),
  );
  const endorsing = message.signatures.filter(({ covered }) =>
    direct.some(({ signature }) => covered.includes(signature.element)),
  );
  return [...direct, ...endorsing].map(({ root }) => root.key);
}
